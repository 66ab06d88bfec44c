"""The evidence for a fit's model."""

from numbers import Real

from ...inference.checking.evidence import log_evidence
from ...models.support.errors import ConvergenceError
from ..support.inputs import computing
from .answers import Answers
from .masked import MaskedState


class Evidence(Answers):
    """The part of `Fit` that says how probable its data are."""

    @computing
    def log_evidence(self, fraction: float | None = None) -> float:
        """Return the log of the integral of likelihood times prior, with every constant.

        The difference between two fits of the same data is the log of their Bayes factor.

        Parameters
        ----------
        fraction : float, optional
            A share b of the data, between 0 and 1, that is spent on making the prior proper. The result is
            then O'Hagan's fractional evidence, which divides by the same integral with the likelihood
            raised to b. Compare only results that have the same fraction.

        Returns
        -------
        float
            Densities are in the data's unit of time, and no factor counts the orders of the units.

        Raises
        ------
        ImproperPosteriorError
            If the prior is improper and there is no fraction, or the fraction is too small to make it proper.
        ConvergenceError
            If an integral cannot be computed.
        """
        if not (fraction is None or (isinstance(fraction, Real) and 0 < float(fraction) < 1)):
            raise ValueError(f"fraction must lie between 0 and 1, such as 0.2, not {fraction!r}.")
        state, total = self._state, 0.0
        if isinstance(state, MaskedState):
            if len(state.components) < len(state.whole.problem.components):
                raise ValueError(
                    "These modes were fitted with others. Ask the whole system for its evidence."
                )
            state = state.whole
        if not state.components:
            return log_evidence(state.problem, state.exact, fraction and float(fraction), state.rng(4))
        for label, mode in state.components.items():  # both the likelihood and the prior factorise
            try:
                total += Evidence(mode).log_evidence(fraction)
            except (ValueError, ConvergenceError) as error:
                raise type(error)(f"For mode {label!r}: {error}") from None
        return total
