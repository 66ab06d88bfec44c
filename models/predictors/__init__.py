"""Formulas: their grammar, their design matrices, and the parameters that they predict."""
