"""Formulas on log life: their grammar, and the design that they make of data."""
