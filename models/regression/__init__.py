"""The models whose log life follows a formula, and their verdict."""
