"""A column under a name that the reader does not know is read rightly, refused or warned of."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from test_reading_meaning import FILES, INF, expand, read, units

import lifezoo as lz
from lifezoo.workflow.cli import main

pytestmark = pytest.mark.filterwarnings("error::lifezoo.DataWarning")

UNKNOWN = ["Antal", "Kpl", "V3", "zq", "Liczba", "Spalte B", "数", "Parts in lot", "Grenze", "Tila"]
CODINGS = [(1, 0), (2, 1), ("F", "S"), ("kaputt", "läuft"), (True, False), ("x", "")]


def layouts(rng):
    """Yield each layout's columns, its options, and the rows that it stands for."""
    size = rng.integers(8, 40)
    life = np.ceil(rng.choice([30, 1000, 50_000]) * rng.weibull(rng.uniform(0.8, 3), size)) + 2
    failed = rng.permutation(np.arange(size) < rng.integers(3, size - 2))
    count = rng.permutation(np.r_[2, 1, rng.integers(1, rng.choice([3, 10, 200]), size - 2)])
    entry = np.ceil(life * rng.uniform(0.1, 0.6, size)) * (np.arange(size) % rng.integers(1, 4) == 0)
    later = np.where(failed, life + np.ceil(life * rng.uniform(0.01, 0.5, size)), INF)
    end, zeros, ones = np.where(failed, life, INF), np.zeros(size), np.ones(size, int)
    yes, no = CODINGS[rng.integers(len(CODINGS))]
    status = np.where(failed, yes, no)
    told = {"failed": str(yes)} if yes in (2, "kaputt", "x") else {}
    blank = np.where(failed, later, np.nan)
    yield {"time": life, "status": status}, told, (life, end, ones, zeros)
    yield {"time": life, "status": status, "count": count}, told, (life, end, count, zeros)
    yield {"time": life, "status": status, "entry": entry}, told, (life, end, ones, entry)
    yield {"time": life, "count": count}, {}, (life, life, count, zeros)
    yield {"lower": life, "upper": blank, "count": count}, {}, (life, later, count, zeros)
    yield {"lower": life, "upper": later, "entry": entry}, {}, (life, later, ones, entry)
    others = rng.integers(0, 9, size)
    both = np.r_[life, life], np.r_[life, ones * INF], np.r_[count, others], np.r_[zeros, zeros]
    yield {"time": life, "failures": count, "suspensions": others}, {}, both
    first = pd.Timestamp("2001-02-03") + pd.to_timedelta(rng.integers(0, 300, size), "D")
    last = first + pd.to_timedelta(life, "h")
    dates = {"Sold": first, "Back": last, "status": status, "count": count, "entry": entry}
    yield dates, told | {"start": "Sold", "end": "Back", "unit": "hours"}, (life, end, count, entry)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_known_lives_come_back_or_the_reader_objects(seed):
    rng = np.random.default_rng(seed)
    for columns, options, truth in layouts(rng):
        frame, expected = pd.DataFrame(columns), expand(*zip(*truth, strict=True))
        assert units(lz.read(io.StringIO(frame.to_csv(index=False)), **options)) == expected
        free = [name for name in columns if name not in options.values()]
        for _ in range(6):
            hidden = rng.choice(free, rng.integers(1, len(free) + 1), replace=False)
            names = dict(zip(hidden, rng.permutation(UNKNOWN), strict=False))
            if "lower" in names and rng.random() < 0.5:
                names["lower"] = "hours"  # one bound passes for the time
            table = frame.rename(columns=names).sample(frac=1, axis=1, random_state=rng)
            given = {key: value for key, value in options.items() if key != "failed" or "status" not in names}
            for source in (table, io.StringIO(table.to_csv(index=False))):
                try:
                    data = lz.read(source, **given)
                except (lz.DataError, lz.DataWarning):
                    continue
                assert units(data) == expected, table.to_csv(index=False)


def test_minitab_s_frequencies():
    rows = [(0, 1, 7), (1, 2, 5), (2, 3, 4), (1, INF, 998), (2, INF, 990), (3, INF, 980)]
    assert units(lz.read(FILES / "frequencies.csv")) == expand(*rows)
    with pytest.raises(lz.DataError, match="line 2, 'Start time' is 'about 0'"):
        read((FILES / "frequencies.csv").read_text().replace("\n0", "\nabout 0"))


def test_values_alone_can_refuse_a_table():
    with pytest.raises(lz.DataError, match="'U'.*--lower"):
        lz.read(FILES / "unnamed_bounds.csv")
    assert lz.read(FILES / "unnamed_bounds.csv", lower="L", upper="U", entry="T").n_failed == 4
    with pytest.raises(lz.DataError, match="count='Kpl'"):
        read("hours,failed,Kpl|10,1,1|24,1,2|31,1,1|40,0,250")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("hours,failed,zq|10,1,1|24,1,30|40,0,2", "count='zq'"),
        ("hours,failed,zq|10,1,0|24,1,7.5|40,0,12", "entry='zq'"),
        ("hours,failed,zq|10,1,10|24,1,20|40,0,50", "count='zq'"),
        ("hours,failed,zq|10,1,1|240,1,2|400,0,3", "count='zq'"),
        ("T,L,zq|15,122.5,131.5|13,119,150|18,135,140", "upper="),
        ("hours,zq|10,12.5|24,30|40,41", "upper="),
        ("hours,zq|10,kaputt|24,läuft|41,kaputt", "event='zq'"),
        ("hours,zq|10,leak|24,crack|31,seal|50,Ende|50,Ende", "event='zq'"),
    ],
)
def test_the_warning_names_the_option_and_ignore_silences_it(text, advice):
    with pytest.warns(lz.DataWarning, match=re.escape(advice) + ".*--ignore zq") as caught:
        data = read(text)
    assert len(caught) == 1 and caught[0].filename.endswith("test_reading_meaning.py")
    assert str(caught[0].message) in data.notes
    assert read(text, ignore="zq") == data
    assert read(text, covariates="zq").n_units == data.n_units


def test_ordinary_covariates_and_serial_numbers_bring_no_warning():
    rng = np.random.default_rng(0)
    columns = {
        "hours": np.geomspace(40, 3000, 30).round(1),
        "failed": np.arange(30) % 3 > 0,
        "Asset": rng.integers(10**6, 10**7, 30),
        "Specimen": rng.permutation(30) + 1,
        "Oven": np.repeat([1, 2, 3], 10),
        "Oven temp C": np.tile([20, 25, 31], 10),
        "Built": np.tile([2019, 2020, 2022], 10),
        "z": rng.normal(size=30) - 1,
        "Town": np.tile(["Ayr", "Ely"], 15),
    }
    assert lz.read(pd.DataFrame(columns)) == lz.LifeData(columns["hours"], columns["failed"])
    assert lz.read(FILES / "age_beside_time.csv").n_units == 4


def test_the_command_line_gives_the_warning_one_line(tmp_path, capsys):
    (path := tmp_path / "lives.csv").write_text("hours,failed,zq\n10,1,1\n24,1,30\n40,0,2\n")
    command = ["fit", str(path), "--model", "exponential", "--method", "exact", "--json"]
    with warnings.catch_warnings(action="default", category=lz.DataWarning):
        assert main(command) == 0
    assert re.fullmatch(r"lifezoo: The unused column 'zq'.*--count zq.*\n", capsys.readouterr().err)
    assert main([*command, "--ignore", "zq"]) == 0 and not capsys.readouterr().err


@pytest.mark.parametrize("name", ["cens", "censor", "Censoring"])
def test_true_under_cens_could_be_either(name):
    frame = pd.DataFrame({name: [True, False, True], "time": [5, 7, 9]})
    for source in (frame, frame.convert_dtypes(), io.StringIO(frame.to_csv(index=False))):
        with pytest.raises(lz.DataError, match=f"--event {name}.*--censored {name}"):
            lz.read(source)
    assert lz.read(frame, event=name).n_failed == 2


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("|0.2,1,1|0.5,1,0", [(0.2, 0.2), (0.5, INF)]),
        ("|0.2,1,1|0.5,1,0|0.3,1,2|0.4,0.9,3", [(0.2, 0.2), (0.5, INF), (0, 0.3), (0.4, 0.9)]),
        ("|20,1,1|50,1,0|30,1,2", [(20, 20), (50, INF), (0, 30)]),
        ("|0.2,1,1|0.5,2,0", [(1, 1, 1, 0.2), (2, INF, 1, 0.5)]),
    ],
)
def test_r_s_dummy_time2_is_no_exit_age(text, rows):
    assert units(read("time1,time2,status" + text)) == expand(*rows)


@pytest.mark.parametrize("options", [{}, {"covariates": "volts"}, {"group": "volts"}])
def test_a_stress_that_changes_during_a_life(options):
    text = "id,start,stop,event,volts|1,0,5,0,2|1,5,9,1,{}|2,0,5,0,3|2,5,8,1,{}"
    with pytest.warns(lz.DataWarning, match="'volts'.* may change during a life"):
        read(text.format(3, 2), **options)
    assert not any("fit is right" in note for note in read(text.format(2, 3), **options).notes)


@pytest.mark.parametrize(
    "name", ["Time between failures", "TBF", "gap_hours", "Interarrival time", "Hours since last failure"]
)
def test_gaps_are_lives_but_not_a_system_s_ages(name):
    frame = pd.read_csv(FILES / "gaps.csv").set_axis([name], axis=1)
    for data in (frame, frame[name], lz.read(frame), frame.sort_values(name)):
        with pytest.raises(lz.DataError, match="between failures.*running total"):
            lz.fit(data, "power_law_process", method="exact")
    assert lz.fit(frame, "exponential", method="exact").data.n_failed == 10


def test_gaps_under_any_name_are_told_by_their_order():
    gaps = pd.read_csv(FILES / "gaps.csv").iloc[:, 0].to_numpy()
    with pytest.warns(lz.DataWarning, match="not in order of age"):
        lz.fit(gaps, "power_law_process", method="exact")
    fleet = lz.LifeData([*gaps.cumsum(), 30, 80], group=[1] * 10 + [2] * 2)
    assert lz.fit(fleet, "power_law_process", method="exact").data == fleet
