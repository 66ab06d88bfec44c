"""A lifetime law per file: formulas only."""
