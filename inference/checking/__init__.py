"""The independent search, the comparison of draws, conflict with the prior, and leave-one-out."""
