"""Random effects on log life, integrated out lot by lot.

For a Weibull, which has proportional hazards too, this is a lognormal shared frailty.
"""
