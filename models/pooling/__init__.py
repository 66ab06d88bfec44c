"""A Normal effect on log life for each lot."""
