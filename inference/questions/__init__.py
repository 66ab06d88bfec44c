"""What can be asked of any posterior, and of the data alone."""
