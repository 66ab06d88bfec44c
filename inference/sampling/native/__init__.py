"""PyTensor graphs as machine code in about a second, where the usual back ends take ten or more."""
