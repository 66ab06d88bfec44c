"""A system as plain values beside its fits, and back."""

from dataclasses import astuple, replace
from typing import Any

import numpy as np

from ...models.data.steps import Steps
from ...models.laws.k_of_n import Block
from ..results.answers import state_of
from ..results.netcdf import Assembled
from ..results.state import FitState
from ..results.written import WrittenState
from .components import Component, JointState, component
from .fit import Fit


def _from_scipy(family: Any) -> bool:
    from scipy import stats

    return type(getattr(stats, family.name, None)) is type(family)


def packed(state: JointState) -> Assembled:
    """Each component lists its sources by number, so that those that it shares are shared again."""
    fits, members = list[FitState](), []
    for name, one in state.members.items():
        stored: dict[str, Any] = {"name": one.name, "sources": list(map(state.sources.index, one.sources))}
        if isinstance(one.of, float):
            stored["number"] = one.of
        elif isinstance(one.of, Fit) and not isinstance(own := state_of(one.of), WrittenState):
            fits += [] if own in fits else [own]
            given = one.questions.where.given.items()
            at = {key: astuple(x) if isinstance(x, Steps) else x for key, x in given}
            stored |= {
                "fit": fits.index(own),
                "at": at,
                "group": None if one.group is None else str(one.group),
            }
        elif not one.sources and _from_scipy(one.of.dist):
            options = {key: float(x) for key, x in one.of.kwds.items()}
            stored["scipy"] = one.of.dist.name, np.array(one.of.args, dtype=float).tolist(), options
        else:
            raise ValueError(
                f"{name} cannot be saved in a system, which holds no PyMC model, average of models or SciPy "
                "distribution of your own. Save the fits one by one, and put them together again."
            )
        members.append(stored)
    return Assembled(fits, {"block": astuple(state.problem.block), "components": members})


def _block(stored: Any) -> Any:
    return (
        stored if isinstance(stored, int) else Block(stored[0], tuple((_block(x), n) for x, n in stored[1]))
    )


def _value(x: Any) -> Any:
    return Steps(tuple(x[0]), tuple((k, tuple(v)) for k, v in x[1]), x[2]) if isinstance(x, list) else x


def unpacked(saved: Assembled) -> tuple[Block, list[Component]]:
    """The inverse of `packed`."""
    from scipy import stats

    fits, sources, members = list(map(Fit, saved.fits)), dict[int, FitState](), []
    for stored in saved.layout["components"]:
        of = fits[stored["fit"]] if "fit" in stored else stored.get("number")
        if "scipy" in stored:
            name, given, options = stored["scipy"]
            family = getattr(stats, name, None)
            of = family(*given, **options) if isinstance(family, stats.rv_continuous) else None
        at = {key: _value(x) for key, x in stored.get("at", {}).items()}
        one = component(of, stored["name"], at=at or None, group=stored.get("group"))
        members.append(replace(one, sources=tuple(map(sources.setdefault, stored["sources"], one.sources))))
    return _block(saved.layout["block"]), members
