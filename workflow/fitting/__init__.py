"""The ways to make a fit: `fit`, `fit_modes` and `load`."""
