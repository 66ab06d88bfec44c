"""Many fits at once: comparisons, fits by group and simulation studies."""
