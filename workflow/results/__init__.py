"""What a fit knows: its record, its answers and notes, and the forms that ArviZ and netCDF take."""
