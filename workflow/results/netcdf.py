"""A fit as one netCDF file. docs/interface.md describes the format."""

import hashlib
import io
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...models.data.life_data import LifeData
from ...models.errors import DataError
from ...models.priors.distributions import FAMILIES, Between, Distribution, Opaque, between
from ...models.priors.named import Prior
from ..atomic import replacing
from ..inputs import quietly
from ..version import __version__
from . import idata as _idata
from .record import Record, Settings, restore

FORMAT_VERSION = 1
_SIGNATURE = b"\x89HDF"
_COLUMNS = ("lower", "upper", "entry", "count")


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
        return float(stored)
    if stored["family"] == "between":
        return between(**stored["parameters"])
    return Distribution.named(stored["family"], **stored["parameters"])


def _checksum(description: str, *groups: xr.Dataset) -> str:
    digest = hashlib.sha256(description.encode())
    for group in groups:
        for name in sorted(map(str, group.data_vars)):
            digest.update(np.ascontiguousarray(group[name], dtype="<f8").tobytes())
    return digest.hexdigest()


@quietly
def save(record: Record, path: str | os.PathLike[str]) -> None:
    """Write a fit, atomically."""
    data, problem = record.problem.data, record.problem
    columns = {name: np.array(getattr(data, name)) for name in _COLUMNS}
    labels = None
    if data.group is not None:
        labels, columns["group"] = np.unique(data.group, return_inverse=True)
    description = json.dumps(
        {
            "model": problem.model.name,
            "prior": {
                "name": problem.prior.name,
                "values": {k: _encode(k, v) for k, v in problem.prior.values.items()},
            },
            "order": problem.order,
            "settings": asdict(record.settings),
            "groups": None if labels is None else labels.tolist(),
            "notes": data.notes,
            "time_label": data._time_label,
        }
    )
    groups = {
        "posterior": _idata.parameter_group(problem, record.values),
        "sample_stats": _idata.statistics_group(record.values, record.statistics),
        "lifezoo_data": xr.Dataset({name: ("row", column) for name, column in columns.items()}),
        "lifezoo_draws": _idata.by_draw(record.values),
    }
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {
        "lifezoo_format_version": FORMAT_VERSION,
        "lifezoo_version": __version__,
        "lifezoo_fit": description,
        "lifezoo_checksum": _checksum(description, groups["lifezoo_data"], groups["lifezoo_draws"]),
    }
    # HDF5 never sees the file: it crashes when a write fails, locks what it opens, and xarray reads meaning
    # into a path and shares open handles by it.
    content = io.BytesIO()
    tree.to_netcdf(content, engine="h5netcdf")
    with replacing(path) as temporary:
        temporary.write_bytes(content.getvalue())


def _opened(path: Path) -> xr.DataTree:
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    with path.open("rb") as file:
        if file.read(len(_SIGNATURE)) != _SIGNATURE:
            raise DataError(
                f"{path} is not a saved lifezoo fit. lz.load reads what fit.save writes; lz.read reads data."
            )
        content = io.BytesIO(_SIGNATURE + file.read())
    try:
        with xr.open_datatree(content, engine="h5netcdf") as tree:
            return tree.load() if "lifezoo_format_version" in tree.attrs else xr.DataTree()
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> DataError:
    return DataError(f"{path} is truncated or damaged. Copy it again, or fit and save it again.")


def read(path: str | os.PathLike[str]) -> Record:
    """Restore what `save` wrote."""
    path = Path(path).expanduser()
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
    try:
        rows, draws, statistics = (
            tree[name].to_dataset() for name in ("lifezoo_data", "lifezoo_draws", "sample_stats")
        )
        intact = tree.attrs["lifezoo_checksum"] == _checksum(tree.attrs["lifezoo_fit"], rows, draws)
    except KeyError as error:
        raise _damaged(path) from error
    if not intact:
        raise _damaged(path)
    stored = json.loads(tree.attrs["lifezoo_fit"])
    lower, upper, entry, count = (rows[name].to_numpy() for name in _COLUMNS)
    group = None if stored["groups"] is None else np.array(stored["groups"])[rows["group"].to_numpy()]
    data = LifeData._from_table(
        lower, upper, entry, count, group, notes=tuple(stored["notes"]), time_label=stored["time_label"]
    )
    prior = Prior(
        stored["prior"]["name"], {key: _decode(value) for key, value in stored["prior"]["values"].items()}
    )
    settings = Settings(**stored["settings"])
    values, sampler = (
        {str(name): array.to_numpy() for name, array in g.items()} for g in (draws, statistics)
    )
    return restore(
        data,
        stored["model"],
        prior,
        stored["order"],
        settings,
        values,
        sampler if settings.method == "nuts" else None,
    )
