"""The data's own estimate, under the name by which the plots and the explorer import it."""

from lifezoo.inference._nonparametric import Estimate, estimate

__all__ = ["Estimate", "estimate"]
