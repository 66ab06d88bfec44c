"""Plots of fits, comparisons and simulation studies."""

from lifezoo._plots._plot import plot, plot_fit

__all__ = ["plot", "plot_fit"]
