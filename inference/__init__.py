"""The engines, which know no model by name."""
