"""lifezoo compare."""

from __future__ import annotations

import argparse
import json
import re

from .definition import add_definition, defined
from .files import add_file, json_rows, read_file


def add_arguments(compare: argparse.ArgumentParser) -> None:
    compare.add_argument(
        "--models", nargs="+", metavar="MODEL", help="by default, those of one or two parameters"
    )
    compare.add_argument(
        "--formula", action="append", help="repeat it to compare several; 1 is no covariates"
    )
    add_file(compare)
    add_definition(compare)


def run(arguments: argparse.Namespace) -> int:
    from ..studies.compare import compare_models, usual_models

    formulas = [None if text.strip() == "1" else text for text in arguments.formula or ["1"]]
    data = read_file(arguments, *formulas)
    models = arguments.models and re.findall(r"[^\s,(]+(?:\s*\(.*?\))?", " ".join(arguments.models))
    if own := defined(arguments):
        models = [*(models or usual_models(data)), own]
    table = compare_models(data, models, seed=arguments.seed or 0, order=arguments.order, formula=formulas)
    if arguments.json:
        result = {
            "data": str(data),
            "models": json_rows(table),
            "conclusion": table.conclusion,
            "notes": data.notes,
        }
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        print("\n".join([f"Data: {data}", *data.notes, "", repr(table)]))
    return 0
