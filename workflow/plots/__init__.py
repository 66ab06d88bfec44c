"""Plots of fits, comparisons and simulation studies."""

from .drawing import plot

__all__ = ["plot"]
