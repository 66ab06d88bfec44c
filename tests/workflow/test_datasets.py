"""The bundled data sets."""

import subprocess
import sys
from importlib.resources import files

import pytest

import lifezoo as lz
from lifezoo.models.data.life_data import time_label_of

# Units, failures, and a word each from the time axis and the source.
PUBLISHED = {
    "bearing_cage": (1703, 6, "hours", "Abernethy"),
    "bearings": (23, 23, "million revolutions", "Lieblein"),
    "carriers": (19, 19, "miles", "Grubbs"),
    "heat_exchangers": (300, 11, "years", "Meeker"),
    "leukemia": (42, 30, "weeks", "Freireich"),
    "mice": (22, 22, "hundreds of days", "Kalbfleisch"),
    "shock_absorbers": (38, 11, "km", "O'Connor"),
}
FOLDER = files("lifezoo.workflow.datasets")


@pytest.mark.parametrize("name", PUBLISHED)
def test_data_set_is_as_published_and_credited(name):
    units, failures, unit, author = PUBLISHED[name]
    data = lz.dataset(name)
    assert (data.n_units, data.n_failed) == (units, failures)
    assert unit in time_label_of(data)
    assert author in data.notes[-1]


@pytest.mark.parametrize("name", PUBLISHED)
def test_file_reads_with_no_options(name):
    data = lz.dataset(name)
    assert lz.read(FOLDER / f"{name}.csv") == data
    assert lz.read(data.to_frame()) == data


def test_every_file_is_a_data_set():
    assert {file.name[:-4] for file in FOLDER.iterdir() if file.name.endswith(".csv")} == set(PUBLISHED)


def test_heat_exchangers_are_inspection_data():
    data = lz.dataset("heat_exchangers")
    assert str(data) == "300 units: 11 failed (4 left-censored, 7 interval-censored), 289 still running"


def test_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="Did you mean 'bearings'.*shock_absorbers"):
        lz.dataset("bearing")


def test_data_sets_and_option_list_do_not_load_pandas():
    code = (
        "import sys, lifezoo as lz; from lifezoo.workflow.reading import OPTIONS; lz.dataset('leukemia');"
        "assert not {'pandas', 'openpyxl'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
