"""What several entries of the zoo share."""
