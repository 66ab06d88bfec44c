"""Errors, notes, locks and the display of progress, which every other folder may use."""
