"""Normal random effects on log life (frailty), and how they are integrated out or sampled."""
