"""Puts laws, predictors, observations and priors together into models and problems."""
