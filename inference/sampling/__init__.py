"""NUTS, its map and its compile cache."""
