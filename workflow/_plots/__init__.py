"""Plots of fits, comparisons and studies."""
