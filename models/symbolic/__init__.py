"""Formulas as text: parsed, rewritten so that they keep their digits, and compiled to array operations."""
