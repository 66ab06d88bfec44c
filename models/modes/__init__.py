"""Independent failure modes, and the system that fails with the first of them."""
