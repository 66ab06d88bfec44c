"""The flags that say what a forecast is of."""

import argparse
from typing import Any

from .files import read_file


def _sale(word: str) -> tuple[float, float]:
    time, _, units = word.partition("=")
    try:
        return float(time), float(units)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{word!r} is not a time and a number of units: 30=200") from None


def add_forecast_arguments(command: argparse.ArgumentParser) -> None:
    reads_data = command.prog.endswith(" fit")  # and so has a --warranty, which also censors the survivors
    add = command.add_argument_group("forecasts").add_argument
    add("--forecast", type=float, nargs="+", metavar="H", help="horizons over which to count failures")
    add("--period", type=float, metavar="T", help="count each period of this length apart")
    covered = "count only failures up to this age" + " (default --warranty)" * reads_data
    add("--forecast-warranty", *["--warranty"] * (not reads_data), type=float, metavar="AGE", help=covered)
    add("--cost", type=float, metavar="C", help="of one failure")
    add("--fleet", metavar="FILE", help="other units that are running, read with the same flags")
    sales = "new units by time from now, such as 0=100 30=200"
    add("--sales", type=_sale, nargs="+", action="extend", metavar="T=N", help=sales)
    add("--sales-only", action="store_true", help="leave out the data's own survivors")
    add("--replace", action="store_true", help="each failure starts a new unit")


def asked_outlook(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options of `Fit.forecast` that were given, checked. `fleet` is still its file's name."""
    from ..results.forecasts import Outlook

    names = ("period", "forecast_warranty", "cost", "fleet", "sales", "sales_only", "replace")
    given = {name: x for name in names if (x := getattr(arguments, name)) is not None and x is not False}
    if not arguments.forecast:
        for name in given:
            raise ValueError(f"--{name.replace('_', '-')} is part of a forecast. Give --forecast too.")
        return {}
    if given.pop("sales_only", False):
        if "fleet" in given or "sales" not in given:
            raise ValueError("--sales-only needs --sales, and no --fleet.")
        given["fleet"] = []
    if (warranty := given.pop("forecast_warranty", getattr(arguments, "warranty", None))) is not None:
        given["warranty"] = warranty
    if sales := given.get("sales"):
        if len(dict(sales)) < len(sales):
            raise ValueError("--sales gives one time twice. Add up its units.")
        given["sales"] = dict(sales)
    Outlook(arguments.forecast, **given).require_valid()
    return given


def with_fleet(outlook: dict[str, Any], arguments: argparse.Namespace, fit: Any) -> dict[str, Any]:
    """The options with the fleet's file read, keeping the columns that the fit needs."""
    from ..reading import OPTIONS
    from ..results.answers import state_of
    from ..results.forecasts import fleet_formulas

    if arguments.fleet is None:
        return outlook
    flags = argparse.Namespace(**dict.fromkeys(OPTIONS) | vars(arguments) | {"file": arguments.fleet})
    flags.mode = None  # survivors have none
    return outlook | {"fleet": read_file(flags, *fleet_formulas(state_of(fit).problem))}
