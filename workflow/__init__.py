"""What people touch: fits, files, plots, the explorer, the papers and the command line."""
