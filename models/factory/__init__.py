"""A problem as the PyMC model that a person would write."""
