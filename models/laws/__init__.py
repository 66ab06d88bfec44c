"""Lifetime distributions, one to a file. A law of laws combines others."""
