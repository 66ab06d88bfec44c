"""Published data sets."""

import csv
from importlib.resources import files

import numpy as np

from ...models.data.life_data import LifeData, data_from_table
from ...models.support.errors import unknown_name

# Name: the time axis, what the data are, and their source.
_CATALOGUE = {
    "bearing_cage": (
        "time (hours)",
        "Hours in service of 1,703 jet-engine bearing cages.",
        "Abernethy et al. (1983), via Meeker & Escobar (1998).",
    ),
    "bearings": (
        "life (million revolutions)",
        "Million revolutions to failure of 23 ball bearings.",
        "Lieblein & Zelen (1956), via Lawless (2003), as printed by Moala & Moraes (2023). "
        "Other printings have 48.40 for 48.80 and 68.64 for 68.44.",
    ),
    "carriers": (
        "distance (miles)",
        "Miles to failure of 19 personnel carriers.",
        "Grubbs (1971), as printed by Ahmad & Bhat.",
    ),
    "heat_exchangers": (
        "time (years)",
        "Years in service of 300 heat-exchanger tubes, pooled from three plants and inspected yearly.",
        "Meeker & Escobar (1998).",
    ),
    "leukemia": (
        "time in remission (weeks)",
        "Weeks in remission of 42 leukemia patients given 6-MP or a placebo. A failure is a relapse.",
        "Freireich et al. (1963).",
    ),
    "mice": (
        "time (hundreds of days)",
        "Hundreds of days to death of 22 irradiated mice.",
        "Kalbfleisch & Prentice (2002), as printed by Radha.",
    ),
    "shock_absorbers": (
        "distance (km)",
        "Kilometers in service of 38 shock absorbers.",
        "O'Connor (1985), via Meeker & Escobar (1998).",
    ),
}


def name_of_dataset(data: LifeData) -> str | None:
    """The name under which `dataset` gives these data, if it does."""
    described = (name for name, (_, description, _) in _CATALOGUE.items() if description in data.notes)
    return next((name for name in described if dataset(name) == data), None)


def dataset(name: str) -> LifeData:
    """Return a published data set.

    Parameters
    ----------
    name : str
        ``"bearing_cage"``, ``"bearings"``, ``"carriers"``, ``"heat_exchangers"``, ``"leukemia"``,
        ``"mice"`` or ``"shock_absorbers"``.

    Returns
    -------
    LifeData
        Its ``notes`` say what the data are and whom to credit.

    Raises
    ------
    ValueError
        If the name is unknown. The message lists the known ones.
    """
    if not isinstance(name, str) or name not in _CATALOGUE:
        raise unknown_name("data set", name, _CATALOGUE)
    label, description, source = _CATALOGUE[name]
    # The general reader gives the same rows, but it would cost the import of pandas.
    header, *rows = csv.reader((files(__name__) / f"{name}.csv").read_text("utf-8").splitlines())
    table = dict(zip(map(str.lower, header), np.array(rows).T, strict=True))
    lower = table[header[0].lower()].astype(float)
    if "upper" in table:
        upper = np.where(table["upper"] == "", "inf", table["upper"]).astype(float)
    else:
        status = table.get("status", table.get("event", "Failed"))
        upper = np.where(np.isin(status, ["Failed", "1"]), lower, np.inf)
    return data_from_table(
        lower,
        upper,
        count=table.get("count"),
        group=table.get("group"),
        notes=(description, f"Source: {source}"),
        time_label=label,
    )
