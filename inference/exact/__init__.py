"""The exact posterior: the search for mass, quadrature and quasi-Monte Carlo."""
