"""A fit's state, its answers and notes, and the forms that ArviZ and netCDF take."""
