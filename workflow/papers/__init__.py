"""The five papers, recomputed through the public interface. Each has a module named after its model."""

import os
from importlib import import_module
from pathlib import Path

from ...models.support.errors import unknown_name
from ..support.inputs import as_seed, whole_number
from .report import Entry, Report

_MODELS = {
    "ahmad": "shifted_exponential",
    "radha": "exponential",
    "moala": "poisson_exponential",
    "abu-taleb": "random_censoring",
    "nagatsuka": "ordered_rates",
}


def reproduce(
    paper: str | None, out: str | os.PathLike[str], *, reps: int = 1000, seed: int = 1
) -> list[Entry]:
    """Print each value of a paper beside ours with a verdict, and save the figures.

    Parameters
    ----------
    paper : str or None
        The paper's model or its first author. None is all five.
    out : str or path
        The folder for the figures, which is made if need be.
    reps : int, default 1000
        The samples per simulation.
    seed : int, default 1

    Returns
    -------
    list
        The comparisons that were printed.
    """
    models, reps, seed = _chosen(paper), whole_number("reps", reps, 2), as_seed(seed)
    folder = Path(out).expanduser()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{out} is a file. Name a folder for the figures.")
    folder.mkdir(parents=True, exist_ok=True)
    entries = []
    for model in models:
        report = Report(folder, model)
        import_module(f"{__name__}.{model}").run(report, reps, seed)
        report.close()
        entries += report.entries
    return entries


def _chosen(paper: str | None) -> list[str]:
    if paper is None:
        return list(_MODELS.values())
    key = str(paper).lower().replace("-", "_")
    for author, model in _MODELS.items():
        if key in (author.replace("-", "_"), model):
            return [model]
    raise unknown_name("paper", paper, [*_MODELS, *_MODELS.values()])
