"""Plots of fits, comparisons and simulation studies."""

from lifezoo._plots._plot import plot

__all__ = ["plot"]
