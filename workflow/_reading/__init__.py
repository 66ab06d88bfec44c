"""Lifetime data from files and DataFrames."""
