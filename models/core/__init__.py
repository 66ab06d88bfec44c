"""What a model supplies, and what follows from it: likelihood, density, verdict and quantities."""
