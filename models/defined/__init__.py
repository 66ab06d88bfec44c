"""A model from a formula: its text, its algebra, its evaluation in logs, and the checks on it."""
