"""A model that a user wrote in PyMC, as a target for the engines and a problem for the questions."""
