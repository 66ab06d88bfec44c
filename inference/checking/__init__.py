"""The witness, the comparison of draws, conflict with the prior, and leave-one-out."""
