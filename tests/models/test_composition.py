"""Every law, under every kind of predictor and observation in tests/parts.py."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from oracles import MODELS_OF_FAILURES, OneStep, Proportional
from parts import LAWS, OBSERVATIONS, PREDICTORS
from pytensor.compile.mode import Mode

from lifezoo.models.core.likelihood import Likelihood
from lifezoo.models.data.life_data import subset
from lifezoo.models.effects.likelihood import LotLikelihood
from lifezoo.models.numerics.backend import NUMPY, tensor_backend

COPIES = 1500


class Case:
    """One crossing of the three tables."""

    def __init__(self, law, predictor, observation):
        self.case, self.predict, self.observed = LAWS[law], PREDICTORS[predictor], OBSERVATIONS[observation]
        self.observation, self.data = self.observed[:2]
        self.units = self.data.group.max() + 1
        self.law = self.predicted(self.data).predictors.law

    def predicted(self, data):
        return self.predict(self.case, data.group % self.units)

    def sample(self, data):
        sample = self.observation.sample(data)
        return replace(sample, **self.predicted(sample.data).columns)

    @property
    def likelihood(self):
        terms = self.observation.terms(self.law, self.sample(self.data))
        return Likelihood((self.predicted(self.data).predictors,), (terms,))

    def oracle(self, shifts=0.0):
        """Each unit's log likelihood by SciPy. `shifts` multiply the time scale, and can be an array."""
        predicted, found = self.predict(self.case, np.arange(self.units)), []
        for unit in range(self.units):
            own = {name: np.broadcast_to(x, self.units)[unit] for name, x in predicted.by_row.items()}
            if self.case.scale:
                own[self.case.scale[0]] = own[self.case.scale[0]] + self.case.scale[1] * shifts
            natural = [np.exp(own[p.name]) if p.positive else own[p.name] for p in self.case.law.parameters]
            rows = subset(self.data, np.flatnonzero(self.data.group == unit))
            law = self.case.oracle(*natural)
            if predicted.hazard_ratio is not None:
                law = Proportional(law, predicted.hazard_ratio[unit])
            if predicted.steps is not None:
                law = OneStep(law, *predicted.steps[unit])
            found.append(self.observed.oracle(law, rows))
        return np.array(found)

    def arguments(self, sample, columns, changes):
        predicted = self.predicted(sample.data)
        return predicted.predictors.by_row(predicted.values | changes, columns, predicted.effects)

    def by_unit(self, sample, changes):
        total = np.zeros(sample.data.group.max() + 1)
        for rows, block in self.observation.blocks(self.law, sample):
            logs = block.log_terms(self.law, self.arguments(sample, block.columns, changes))
            np.add.at(total, sample.data.group[rows], logs * block.weight)
        return total

    @np.errstate(all="ignore")
    def simulation_errors(self, truth_changes):
        """For each coefficient, the standard errors by which a likelihood ratio's mean misses 1.

        Under data from the likelihood, the ratio at any other value has a mean of 1. A score would not do,
        since a threshold moves the support.
        """
        copies = subset(self.data, np.tile(np.arange(len(self.data)), COPIES))
        copies.group = copies.group + self.units * np.repeat(np.arange(COPIES), len(self.data))
        sample = self.sample(copies)
        args = self.arguments(sample, sample.columns, truth_changes)
        args = {key: np.broadcast_to(x, len(sample.data)) for key, x in args.items()}
        again = self.sample(self.observation.simulate(self.law, args, sample, np.random.default_rng(0))[1])
        predicted, errors = self.predicted(self.data), {}
        at_truth = self.by_unit(again, {})
        for name in predicted.predictors.names:
            ratios = np.exp(self.by_unit(again, {name: predicted.values[name] + 0.02}) - at_truth)
            errors[name] = abs(ratios.mean() - 1) / (ratios.std() / np.sqrt(ratios.size) + 1e-12)
        return errors


CROSSED = [
    names
    for names in product(LAWS, PREDICTORS, OBSERVATIONS)
    if PREDICTORS[names[1]](LAWS[names[0]], np.arange(2)) and OBSERVATIONS[names[2]].suits(LAWS[names[0]].law)
    if not (names[1] == "steps" and names[2].startswith("kijima"))  # which a fit refuses
]
SLOW_OBSERVATIONS = {"truncated"}


def crossings(chosen):
    cases = [
        pytest.param(names, marks=[pytest.mark.slow] * (names[2] in SLOW_OBSERVATIONS), id="-".join(names))
        for names in CROSSED
        if chosen(*names)
    ]
    return pytest.mark.parametrize("names", cases)


every_crossing = crossings(lambda *names: True)


def test_every_part_of_the_zoo_is_in_the_tables():
    assert {type(model.law) for model in MODELS_OF_FAILURES.values()} <= {
        type(case.law) for case in LAWS.values()
    }
    assert {type(m.observation) for m in MODELS_OF_FAILURES.values()} <= {
        type(o.observation) for o in OBSERVATIONS.values()
    }


@every_crossing
def test_the_likelihood_is_the_oracles_in_numpy_and_in_pytensor(names):
    case = Case(*names)
    _, values, _, _, effects, *_ = case.predicted(case.data)
    wanted = case.oracle().sum()
    assert np.isfinite(wanted)
    with np.errstate(divide="ignore"):  # before a threshold, the log of the cumulative hazard is -inf
        assert case.likelihood(values, NUMPY, effects) == pytest.approx(wanted, rel=1e-8)
    symbols, xp = {name: pt.dscalar() for name in values}, tensor_backend()
    graph = case.likelihood(symbols, xp, None if effects is None else xp.asarray(effects))
    mode = Mode(linker="py", optimizer=None)
    function = pytensor.function(list(symbols.values()), graph, mode=mode, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        assert function(*values.values()) == pytest.approx(wanted, rel=1e-8)


@pytest.mark.slow
@every_crossing
def test_simulated_data_follow_the_likelihood(names):
    # About 1,000 nearly normal errors in all: chance takes one of them past 5.5 once in 25,000 runs.
    assert max(Case(*names).simulation_errors({}).values()) < 5.5


@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_a_simulator_with_the_wrong_scale_is_caught(observation):
    law, scale = ("restored", "scale") if observation.startswith("kijima") else ("series", "0:scale")
    case = Case(law, "constant", observation)
    wrong = {scale: case.predicted(case.data).values[scale] - 0.5}
    assert case.simulation_errors(wrong)[scale] > 5.5


@crossings(lambda law, predictor, observation: predictor == "effects")
def test_integrated_effects_match_a_dense_grid(names):
    case = Case(*names)
    predictors, values, _, _, effects, *_ = case.predicted(case.data)
    u, lots, sd = np.linspace(-3, 3, 1201), np.arange(case.units) % 3, np.exp(values["sd"])
    with np.errstate(all="ignore"):
        by_lot = [np.fmax(case.oracle(u - effects[k])[lots == k].sum(axis=0), -np.inf) for k in range(3)]
    prior = np.exp(-((u / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi)) * (u[1] - u[0])
    wanted = np.log(np.exp(np.where(np.less(by_lot, np.inf), by_lot, -np.inf)) @ prior).sum()
    marginal = LotLikelihood(
        (predictors,), case.likelihood.terms, "lot", [0, 1, 2], case.observation, (0.0, 0.5)
    )
    assert marginal(values) == pytest.approx(wanted, abs=1e-6)
    assert marginal.condensed(1)(values) == pytest.approx(wanted, abs=1e-3)  # three lots at 3e-4 each


@crossings(lambda law, predictor, observation: observation in ("lives", "truncated"))
def test_overflow_never_raises_the_likelihood(names):
    """Searches go far past the range of doubles, where a false peak would look like an improper posterior."""
    case, rng = Case(*names), np.random.default_rng(0)
    _, values, _, _, effects, *_ = case.predicted(case.data)
    far = {name: rng.choice([-1, 1], 3000) * 10 ** rng.uniform(0, 4, 3000) for name in values}
    far |= {p.name: -np.abs(far[p.name]) for p in case.case.law.parameters if p.upper == 1}
    with np.errstate(all="ignore"):
        heights = case.likelihood(far, NUMPY, None if effects is None else np.tile(effects, (3000, 1)))
    assert not (heights[np.isfinite(heights)] > 100).any()  # the engines discard the others
