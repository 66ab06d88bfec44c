"""The check of users' own PyMC models: its power, its false alarms, and its cost beside pm.sample.

Run from the repository's root: python -m benchmarks.own_models [--seeds 50]
"""

import argparse
import logging
import time
import warnings
from dataclasses import replace

import nutpie
import pymc as pm

import lifezoo as lz
from lifezoo.inference.sampling.draws import Draws
from lifezoo.workflow.results.answers import state_of
from lifezoo.workflow.results.state import sampled
from lifezoo.workflow.results.written import GIVEN
from lifezoo.workflow.support.inputs import computing
from tests.oracles import own_models


@computing
def checks(model, seeds, *, plain, **options):
    """The check at each seed: of plain NUTS's draws, or of our own. The model is read and compiled once."""
    compiled = nutpie.compile_pymc_model(model) if plain else None
    first = nutpie.sample(compiled, chains=4, seed=0, progress_bar=False) if plain else None
    base = state_of(lz.from_pymc(model, first, seed=0))
    for seed in range(seeds):
        state = replace(base, settings=replace(base.settings, seed=seed), draws=None)
        if plain:
            idata = nutpie.sample(compiled, chains=4, seed=seed, progress_bar=False, **options)
            state.draws, state.source = Draws(state.problem, *state.read_draws(idata), state.exact), GIVEN
        yield state if plain else sampled(state)


def is_clean(state):
    rows = state.draws.diagnostics.values()
    return (
        all(r_hat < 1.01 and min(bulk, tail) > 400 for r_hat, bulk, tail, _ in rows)
        and not state.draws.divergences
    )


def power(seeds):
    for name in ("shelf", "conflict", "conflict_among_lots"):
        runs = seeds if name == "shelf" else seeds // 5
        states = list(checks(getattr(own_models, name)(), runs, plain=True))
        clean = [state for state in states if is_clean(state)]
        caught = [sum(state.check.ok is False for state in some) for some in (states, clean)]
        print(f"{name}: {caught[0]} of {runs} failed; {caught[1]} of the {len(clean)} with clean diagnostics")


def false_alarms(seeds):
    for name, plain in (
        ("shelf", False),
        ("conflict", False),
        ("oven", False),
        ("oven", True),
        ("lots", True),
    ):
        states = list(checks(getattr(own_models, name)(), seeds, plain=plain, draws=2000, target_accept=0.95))
        # Plain chains sometimes stick where they start. Their check rightly fails, and they are left out.
        states = [
            state
            for state in states
            if not (plain and max(r[0] for r in state.draws.diagnostics.values()) > 1.02)
        ]
        failed, bases = sum(not state.check.ok for state in states), {state.check.basis for state in states}
        print(
            f"{name}, by {'plain NUTS' if plain else 'us'}: {failed} of {len(states)} did not pass, {bases}"
        )


def seconds(work):
    """The better of two runs, so that both sides have their compiled code in the cache."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def cost():
    for make in (own_models.oven, own_models.lots, lambda: own_models.lots(25)):
        plain = seconds(lambda make=make: pm.sample(model=make(), chains=4, random_seed=1, progressbar=False))
        ours = seconds(lambda make=make: lz.from_pymc(make(), seed=1, progress=False).check())
        size = sum(value.size for value in make().initial_point().values())
        print(f"{size} variables: {ours:.1f} s against {plain:.1f} s, {ours / plain:.2f} times")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["power", "false_alarms", "cost"])
    parser.add_argument("--seeds", type=int, default=50)
    arguments = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    warnings.simplefilter("ignore")
    parts = {
        "power": lambda: power(arguments.seeds),
        "false_alarms": lambda: false_alarms(arguments.seeds),
    }
    for part in arguments.parts:
        (parts | {"cost": cost})[part]()
