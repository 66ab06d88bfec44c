"""Special functions, optimisation, and the array operations that NumPy and PyTensor share."""
