"""Named priors, users' own, and priors as text."""
