"""A fit as one netCDF file. docs/interface.md describes the format."""

import hashlib
import io
import json
import os
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...models.assembly.formula import under_formula
from ...models.core.effects import packed, unpacked
from ...models.core.model import Model
from ...models.core.problem import Problem
from ...models.data.covariates import Covariates
from ...models.data.life_data import (
    LifeData,
    covariates_of,
    data_from_table,
    ids_of,
    labels_of,
    time_label_of,
    warranty_of,
    with_columns,
    with_labels,
)
from ...models.data.modes import Candidates
from ...models.data.readings import Readings, path_of, readings_from_table, value_label_of
from ...models.numerics.backend import Values
from ...models.observations.causes import by_mode
from ...models.parts.law import joined
from ...models.priors.distributions import FAMILIES, Between, Distribution, Opaque, between
from ...models.priors.named import PowerPrior, Prior
from ...models.support.errors import DataError
from ...models.zoo import mixture, model_named
from ..support.atomic import replacing
from ..support.inputs import computing
from ..support.version import __version__
from . import idata as _idata
from .masked import MaskedState, modes_of, plain, restore_masked
from .state import FitState, Settings, restore, system_of
from .written import WrittenState

FORMAT_VERSION = 3
_REOPEN = "To reopen it, build the same model again and call lz.from_pymc(model, path)."
_SIGNATURE = b"\x89HDF"
_COLUMNS = ("lower", "upper", "entry", "count")
_CHECKED = ("lifezoo_data", "lifezoo_draws", "sample_stats")
_SEAL = b"lifezoo sha256 "  # with a digest of all that precedes it, this ends the file, where HDF5 ignores it

# Damage can make HDF5 crash, or loop where Python cannot interrupt it. faulthandler's timer still fires.
_TRIAL = """
import faulthandler, io, sys
sys.path[:] = sys.argv[1:]
import h5netcdf, h5py, xarray
content = sys.stdin.buffer.read()
print("started", flush=True)
faulthandler.dump_traceback_later(10 + len(content) / 1e6, exit=True)
xarray.open_datatree(io.BytesIO(content), engine="h5netcdf").load()
"""


class Assembled(NamedTuple):
    """A system's fits, and the plain values that say how they are put together."""

    fits: list[FitState]
    layout: Any


def _encode(name: str, value: Any) -> Any:
    if isinstance(value, Opaque):
        raise ValueError(
            f"The {value.family} prior on {name} cannot be saved as a family name and parameters. Use one of "
            f"{', '.join(FAMILIES)}; or keep the draws alone with fit.idata.to_netcdf(path)."
        )
    if isinstance(value, Distribution):
        return {"family": value.family, "parameters": value.parameters}
    return {"family": "between", "parameters": asdict(value)} if isinstance(value, Between) else value


def _decode(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored if isinstance(stored, str) else float(stored)
    if stored["family"] == "between":
        return between(**stored["parameters"])
    return Distribution.named(stored["family"], **stored["parameters"])


def _pack_covariates(table: Covariates | None) -> tuple[list[dict[str, Any]], dict[str, np.ndarray]]:
    """A description of each, and its numbers. Names and text go in the JSON, which takes any character."""
    described, arrays = [], {}
    for index, (name, column) in enumerate(table.columns.items() if table else ()):
        assert table is not None
        entry = {"name": name, "dtype": column.dtype.str, "categorical": name in table.categories}
        if column.dtype.kind == "U":
            labels, column = np.unique(column, return_inverse=True)
            entry["labels"] = labels.tolist()
        described.append(entry | ({"order": table.orders[name]} if name in table.orders else {}))
        arrays[f"covariate_{index}"] = column.astype(float if column.dtype.kind == "f" else np.int64)
    return described, arrays


def _unpack_covariates(described: list[dict[str, Any]], rows: xr.Dataset) -> Covariates | None:
    columns = {}
    for index, entry in enumerate(described):
        stored = rows[f"covariate_{index}"].to_numpy()
        if "labels" in entry:
            columns[entry["name"]] = np.array(entry["labels"])[stored]
        else:
            columns[entry["name"]] = stored.astype(entry["dtype"])
    categories = frozenset(entry["name"] for entry in described if entry["categorical"])
    orders = {entry["name"]: entry["order"] for entry in described if "order" in entry}
    return Covariates(columns, categories, np.arange(rows.sizes["row"]), orders=orders) if columns else None


def _legible(group: xr.Dataset) -> xr.Dataset:
    """The group with unprintable characters in its names escaped, since HDF5 refuses some."""
    return group.rename({name: repr(name)[1:-1] for name in map(str, group) if not name.isprintable()})


def _described(model: Model) -> dict[str, Any]:
    """What `_model` makes a model from."""
    extra = {"definition": model.definition, "mixture": list(map(_described, model.mixed))}
    return {"model": model.name} | {key: value for key, value in extra.items() if value}


def _model(stored: dict[str, Any]) -> Model:
    if "mixture" in stored:
        return mixture(*map(_model, stored["mixture"]))
    if "definition" not in stored:
        return model_named(stored["model"])
    from ...models.defined.model import define

    return define(**stored["definition"]).model


def _checksum(description: str, *groups: xr.Dataset) -> str:
    digest = hashlib.sha256(description.encode())
    for group in groups:
        for name in sorted(map(str, group.data_vars)):
            array = group[name].to_numpy()
            digest.update(f"{name}{array.shape}".encode())
            digest.update(array.astype("<f8" if array.dtype.kind == "f" else "<i8").tobytes())
    return digest.hexdigest()


def _checksum_of_version_1(description: str, *groups: xr.Dataset) -> str:
    digest = hashlib.sha256(description.encode())
    for group in groups:
        for name in sorted(map(str, group.data_vars)):
            digest.update(np.ascontiguousarray(group[name], dtype="<f8").tobytes())
    return digest.hexdigest()


def _pack_data(data: LifeData) -> tuple[dict[str, Any], xr.Dataset]:
    """What the JSON says of the data, and their rows."""
    columns = {name: np.array(getattr(data, name)) for name in _COLUMNS}
    if data.cutoff is not None:
        columns["cutoff"] = np.array(data.cutoff)
    labels, modes = None, None
    if data.group is not None:
        labels, columns["group"] = np.unique(data.group, return_inverse=True)
    if data.mode is not None:
        modes = {label: place for place, label in enumerate(dict.fromkeys([None, *data.mode]))}
        columns["mode"] = np.array([modes[label] for label in data.mode.tolist()])
    covariates, arrays = _pack_covariates(covariates_of(data))
    described = {
        "groups": None if labels is None else labels.tolist(),
        "modes": modes and [sorted(one) if isinstance(one, Candidates) else one for one in modes],
        "covariates": covariates,
        "notes": data.notes,
        "time_label": time_label_of(data),
    }
    if warranty := warranty_of(data):
        described["warranty"] = repr(float(warranty))  # JSON has no inf
    if isinstance(data, Readings):
        columns["value"] = np.array(data.value)
        described["readings"] = {"path": path_of(data), "label": value_label_of(data)}
    names, ids = labels_of(data), ids_of(data) is not None
    if ids or not np.array_equal(names, np.arange(len(data))):
        described |= {
            "labels": (names if names.dtype.kind in "iuf" else names.astype(str)).tolist(),
            "ids": ids,
        }
    return described, xr.Dataset({name: ("row", column) for name, column in (columns | arrays).items()})


def _unpack_data(stored: dict[str, Any], rows: xr.Dataset) -> LifeData:
    lower, upper, entry, count = (rows[name].to_numpy() for name in _COLUMNS)
    group = None if stored["groups"] is None else np.array(stored["groups"])[rows["group"].to_numpy()]
    covariates = _unpack_covariates(stored.get("covariates", []), rows)
    if kept := stored.get("readings"):
        labels = stored["time_label"], kept["label"]
        columns: Any = rows["value"].to_numpy(), lower, group, covariates or {}
        readings = readings_from_table(columns, kept["path"], labels)
        readings.notes = tuple(stored["notes"])
        return readings
    cells = [Candidates(one) if isinstance(one, list) else one for one in stored.get("modes") or ()]
    mode = np.array(cells, object)[rows["mode"].to_numpy()] if cells else None
    data = data_from_table(
        lower,
        upper,
        entry,
        count,
        group,
        covariates=covariates,
        mode=mode,
        cutoff=rows["cutoff"].to_numpy() if "cutoff" in rows else None,
        notes=tuple(stored["notes"]),
        time_label=stored["time_label"],
        warranty=float(stored["warranty"]) if "warranty" in stored else None,
    )
    if "labels" in stored:
        data = with_labels(data, np.array(stored["labels"]).reshape(len(data)), stored["ids"])
    # Checking the rows clears the labels that one mode's data keep on the others' failures.
    return data if mode is None or (mode == data.mode).all() else with_columns(data, mode=mode)


def _pack_model_and_prior(model: Model, prior: Prior) -> dict[str, Any]:
    """What `_model_and_prior` reads. A power prior holds the earlier fit's rows, model and prior."""
    stored = {"name": prior.name, "values": {k: _encode(k, v) for k, v in prior.values.items()}}
    if isinstance(prior, PowerPrior):
        described, rows = _pack_data(prior.data)
        stored["earlier"] = (
            described | _pack_model_and_prior(prior.model, prior.prior) | {"rows": rows.to_dict()}
        )
    return {
        **_described(model),
        "formula": str(model.design.formula) if model.design else None,
        "prior": stored,
    }


def _heights(problem: Problem, values: Values) -> list[float]:
    """The log density at the first few draws, by which a model is known again."""
    first = (np.ravel(values[axis.name])[:8] for axis in problem.axes)
    return np.maximum(problem.density.log_posterior(*first), -1e300).tolist()


def _tree(state: FitState) -> xr.DataTree:
    """A system holds the data, and a whole fit for each of its modes."""
    shown = {}
    if isinstance(state, MaskedState):  # the file has every mode, and says which of them this fit is about
        shown = {"joint": {"labels": state.labels, "system": bool(state.components)}}
        each = {label: plain(one) for label, one in modes_of(state.whole).items()}
        state = replace(state.whole, components=each)
    problem = state.problem
    described, rows = _pack_data(problem.data)
    described |= shown
    described["settings"] = asdict(state.settings)
    groups: dict[str, Any] = {"lifezoo_data": rows}
    if state.components:
        described["system"] = list(state.components)
        groups |= {f"mode_{i}": _tree(mode) for i, mode in enumerate(state.components.values())}
    elif isinstance(state, WrittenState):
        described |= {"pymc": _REOPEN, "source": state.source, "draws": list(state.values)}
        described["log_density"] = _heights(state.problem, state.values)
        every = state.groups()
        groups |= {name: _legible(every[name]) for name in ("posterior", "observed_data", "constant_data")}
    else:
        described |= {
            **_pack_model_and_prior(problem.model, problem.prior),
            "order": problem.order,
            "draws": list(packed(state.values)),
        }
        groups["posterior"] = _legible(state.parameter_group(state.values))
    if not state.components:
        draws = {f"value_{i}": value for i, value in enumerate(packed(state.values).values())}
        groups["sample_stats"] = _idata.statistics_group(state.values, state.statistics)
        groups["lifezoo_draws"] = _idata.by_draw(draws)
    return _described_tree(groups, described)


def _described_tree(groups: dict[str, Any], described: dict[str, Any]) -> xr.DataTree:
    tree, description = xr.DataTree.from_dict(groups), json.dumps(described)
    tree.attrs = {
        "lifezoo_format_version": FORMAT_VERSION,
        "lifezoo_version": __version__,
        "lifezoo_fit": description,
        "lifezoo_checksum": _checksum(description, *(groups[name] for name in _CHECKED if name in groups)),
    }
    return tree


@computing
def save(saved: FitState | Assembled, path: str | os.PathLike[str]) -> None:
    """Write a fit or a system of fits, atomically."""
    if isinstance(saved, Assembled):
        each = {f"fit_{i}": _tree(state) for i, state in enumerate(saved.fits)}
        tree = _described_tree(each, {"layout": saved.layout, "fits": len(each)})
    else:
        tree = _tree(saved)
    # HDF5 never sees the file: it crashes when a write fails, locks what it opens, and xarray reads meaning
    # into a path and shares open handles by it.
    content = io.BytesIO()
    tree.to_netcdf(content, engine="h5netcdf")
    with replacing(path) as temporary:
        temporary.write_bytes(content.getvalue() + _SEAL + _digest(content.getvalue()))


def _digest(body: bytes) -> bytes:
    # HDF5 sets the flags in bytes 20 to 23 while a program has the file open for writing.
    return hashlib.sha256(body[:20] + body[24:]).digest()


def _safe_to_parse(content: bytes) -> bool:
    """Whether the seal holds or, if there is none, another process can read the file in good time."""
    body, seal, digest = content.rpartition(_SEAL)
    if seal and len(digest) == hashlib.sha256().digest_size:
        return _digest(body) == digest
    command = [sys.executable, "-P", "-c", _TRIAL, *map(str, sys.path)]
    trial = subprocess.run(command, input=content, capture_output=True, check=False)
    if b"started" not in trial.stdout:
        raise OSError(f"Cannot start Python to examine the file: {trial.stderr.decode(errors='replace')}")
    return trial.returncode == 0


def _opened(path: Path) -> xr.DataTree:
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    with path.open("rb") as file:
        if file.read(len(_SIGNATURE)) != _SIGNATURE:
            raise DataError(
                f"{path} is not a saved lifezoo fit. lz.load reads what fit.save writes; lz.read reads data."
            )
        content = _SIGNATURE + file.read()
    if not _safe_to_parse(content):
        raise _damaged(path)
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            return tree.load() if "lifezoo_format_version" in tree.attrs else xr.DataTree()
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> DataError:
    return DataError(f"{path} is truncated or damaged. Copy it again, or fit and save it again.")


def read(path: str | os.PathLike[str]) -> FitState | Assembled:
    """Restore what `save` wrote."""
    tree, version, file = _versioned(Path(path).expanduser())
    stored, _, fits = _contents(tree, version, file)
    if "layout" in stored:
        return Assembled([_state(one, version, file) for one in fits.values()], stored["layout"])
    return _state(tree, version, file)


class Kept(NamedTuple):
    """What a file holds of the fit of a user's model."""

    settings: Settings
    source: str
    values: Values
    statistics: dict[str, np.ndarray]


def read_written(path: str | os.PathLike[str], problem: Problem) -> Kept:
    """What `save` wrote of a user's model, which must be this problem's."""
    stored, groups, _ = _contents(*_versioned(Path(path).expanduser()))
    if "pymc" not in stored:
        raise DataError(f"{path} holds a fit that needs no PyMC model. Open it with lz.load.")
    values, statistics = _draws(stored, groups)
    same = values.keys() == {axis.name for axis in problem.axes}
    if not (same and np.allclose(_heights(problem, values), stored["log_density"], rtol=1e-7, atol=1e-5)):
        raise DataError(
            f"The draws in {path} are not of this model: its variables, priors or data differ. Build the "
            "model as it was. The file's group constant_data has the data."
        )
    return Kept(Settings(**stored["settings"]), stored["source"], values, statistics)


def _versioned(path: Path) -> tuple[xr.DataTree, Any, Path]:
    tree = _opened(path)
    version = tree.attrs.get("lifezoo_format_version")
    if not isinstance(version, int | np.integer):
        raise DataError(
            f"{path} is a netCDF file, but not a saved lifezoo fit. Open it with ArviZ or xarray."
        )
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, newer than version {FORMAT_VERSION}, which this lifezoo "
            "reads. Upgrade lifezoo."
        )
    return tree, version, path


def _contents(tree: Any, version: Any, path: Path) -> tuple[dict[str, Any], list[xr.Dataset], dict[Any, Any]]:
    """The description, the checked groups and the trees of any modes or fits, if all are intact."""
    try:
        groups = [tree[name].to_dataset() for name in _CHECKED if name in tree]
        description = tree.attrs["lifezoo_fit"]
        if version == 1:
            checksum = _checksum_of_version_1(description, *groups[:2])
        else:
            checksum = _checksum(description, *groups)
        intact = tree.attrs["lifezoo_checksum"] == checksum
        stored = json.loads(description) if intact else {}  # keys that came after version 1 are optional
        modes = {label: tree[f"mode_{i}"] for i, label in enumerate(stored.get("system", ()))}
        modes |= {i: tree[f"fit_{i}"] for i in range(stored.get("fits", 0))}
    except KeyError as error:
        raise _damaged(path) from error
    if not intact or len(groups) != (0 if "layout" in stored else 1 if modes else len(_CHECKED)):
        raise _damaged(path)
    return stored, groups, modes


def _draws(stored: dict[str, Any], groups: list[xr.Dataset]) -> tuple[Values, dict[str, np.ndarray]]:
    values, sampler = ({str(name): array.to_numpy() for name, array in g.items()} for g in groups[1:])
    if "draws" in stored:
        values = unpacked({name: values[f"value_{index}"] for index, name in enumerate(stored["draws"])})
    return values, sampler


def _model_and_prior(stored: dict[str, Any], data: LifeData) -> tuple[Model, Prior]:
    prior = Prior(
        stored["prior"]["name"], {key: _decode(value) for key, value in stored["prior"]["values"].items()}
    )
    if earlier := stored["prior"].get("earlier"):
        rows = _unpack_data(earlier, xr.Dataset.from_dict(earlier["rows"]))
        prior = PowerPrior(prior.name, prior.values, (), rows, *_model_and_prior(earlier, rows))
    return under_formula(_model(stored), stored.get("formula"), data), prior


def _state(tree: Any, version: Any, path: Path, view: LifeData | None = None) -> FitState:
    """`view` is a mode's data as its system gives them, since older files store them without labels."""
    stored, groups, modes = _contents(tree, version, path)
    if "pymc" in stored:
        raise DataError(f"{path} has the draws and data of your own PyMC model, but not its code. {_REOPEN}")
    data, settings = view or _unpack_data(stored, groups[0]), Settings(**stored["settings"])
    if modes:
        views = by_mode(data)
        if "joint" in stored:
            each = {label: _contents(own, version, path)[:2] for label, own in modes.items()}
            given = {label: _model_and_prior(own[0], views[label]) for label, own in each.items()}
            draws, samplers = zip(*(_draws(*own) for own in each.values()), strict=True)
            kept = samplers[0] if settings.method == "nuts" else None
            return restore_masked(data, given, settings, joined(draws), kept, **stored["joint"])
        states = {label: _state(own, version, path, views[label]) for label, own in modes.items()}
        return system_of(data, states, settings)
    values, sampler = _draws(stored, groups)
    return restore(
        data,
        *_model_and_prior(stored, data),
        stored["order"],
        settings,
        values,
        sampler if settings.method == "nuts" else None,
    )
