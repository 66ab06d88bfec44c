"""Cutoffs, steps, empty periods and masked causes keep their meaning in files."""

import io

import numpy as np
import pandas as pd
import pytest

import lifezoo as lz
from lifezoo.workflow.support.inputs import as_data

DATES = {"start": "sold", "end": "returned"}


def read(text, **options):
    return lz.read(io.StringIO(text), **options)


def as_csv(data):
    return data.to_frame().to_csv(index=False)


def returns(header, cell):
    return f"sold,returned,{header}\n2024-06-01,2024-06-05,{cell}\n2024-06-20,2024-06-22,{cell}\n"


def test_a_warranty_caps_cutoffs():
    data = read("hours,cutoff\n5,10\n7,30\n3,\n", warranty=12)
    assert data.cutoff.tolist() == [10, 12, 12]
    assert "lowered to 12" in repr(data)
    mixed = read("hours,failed,cutoff\n5,1,30\n7,1,\n20,0,\n", warranty=12)
    assert mixed.cutoff.tolist() == [12, np.inf, np.inf]


@pytest.mark.parametrize("name", ["volts", "Volts", None, True])
def test_steps_come_along(name):
    def made(name):
        profile = lz.steps([200, 300, 400], **{name: [2, 3, 4]})
        return lz.LifeData([150, 230, 305, 400], event=[1, 1, 1, 0], covariates=profile)

    assert read(as_csv(made("volts")), covariates=name) == made("Volts" if name == "Volts" else "volts")


@pytest.mark.slow
def test_empty_periods_are_kept(tmp_path):
    data = read("lower,upper,count\n0,100,15\n100,300,12\n300,800,14\n800,1500,0\n")
    fit = lz.fit(read(as_csv(data)), "power_law_process", method="exact")
    fit.save(tmp_path / "fit.nc")
    assert lz.read(data.to_frame()) == data
    assert fit.data.lower.max() == lz.load(tmp_path / "fit.nc").data.lower.max() == 1500


@pytest.mark.parametrize("cell", ["2024-06-30", "20240630", "45473", "30/06/2024"])
@pytest.mark.parametrize("options", [{}, {"cutoff": "cutoff"}])
def test_a_dated_cutoff_is_an_age_from_the_start(cell, options):
    assert read(returns("cutoff", cell), **DATES, **options).cutoff.tolist() == [29, 10]


def test_doubtful_cutoffs():
    with pytest.raises(lz.DataError, match="is in months"):
        read(returns("cutoff (months)", 6), **DATES)
    with pytest.warns(lz.DataWarning, match="some lives pass"):
        assert read(returns("cutoff", "20240621"), **DATES).cutoff is None
    with pytest.warns(lz.DataWarning, match="If it holds dates"):
        read("hours,cutoff\n5,20240630\n7,20240630\n")


@pytest.mark.parametrize(("a", "b"), [("A", "B"), (1, 2), ("seal, inner", "it's worn")])
def test_masked_causes_come_back(a, b):
    data = lz.LifeData([1, 2, 3, 4, 5], event=[1, 1, 1, 1, 0], mode=[a, b, {a, b}, None, None])
    assert read(as_csv(data), mode="mode") == data
    frame = pd.read_csv(io.StringIO(as_csv(data)))
    assert lz.LifeData(frame.time, frame.event, mode=frame["mode"]).mode[2] == {str(a), str(b)}


def test_counts_at_exact_ages_may_be_periods():
    with pytest.warns(lz.DataWarning, match="41 of the 41 failures.*intervals"):
        lz.fit(read("hours,count\n100,15\n300,12\n800,14\n"), "power_law_process", method="exact")


def test_a_formula_keeps_the_steps_of_a_file(tmp_path):
    data = lz.LifeData([150, 230, 305], covariates=lz.steps([200, 400], volts=[2, 3]))
    data.to_frame().to_csv(tmp_path / "steps.csv", index=False)
    assert as_data(tmp_path / "steps.csv", "log(volts)") == data
