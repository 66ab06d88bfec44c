"""Checks of arguments, tables of answers and safe writing, for the rest of the workflow."""
