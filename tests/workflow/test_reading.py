"""Reading text files: each way of saving a table gives the right data, or a refusal that names the cause."""

import inspect
import io
import sys

import numpy as np
import pytest

import lifezoo as lz
from lifezoo.models.data.life_data import time_label_of
from lifezoo.workflow.reading import OPTIONS
from lifezoo.workflow.reading import table as _table

INF = np.inf
CLEAN = "Hours,Status,Qty\n950.5,Failed,1\n1200,Censored,3\n12500.25,Failed,2\n"
COUNTED = lz.LifeData([950.5, 1200, 12500.25], event=[1, 0, 1], count=[1, 3, 2])
PAIR = lz.LifeData([10, 20], event=[1, 0])


def read(content, **options):
    return lz.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


SAVED = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("Prüfung\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "upper case": CLEAN.upper(),
    "stray spaces": CLEAN.replace(",", " ,\xa0"),
    "full width": CLEAN.replace("1200", "１２００"),
    "empty rows": CLEAN.replace("\n", "\n,,\n  \n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "title": "Life test,,\n,,\n" + CLEAN,
    "export details": "Time,12:30\nTest time,1000,hours\n# Rig 4\n" + CLEAN,
    "units row": CLEAN.replace("Hours,Status,Qty", "Time,Status,Qty\n[h],-,pcs"),
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("12500.25", '"12,500.25"'),
    "thousands points": "Hours;Status;Qty\n950,5;F;1\n1.200;S;3\n12.500,25;F;2",
    "thousands spaces": "Hours;Status;Qty\n950,5;F;1\n1\u202f200;S;3\n12 500,25;F;2",
    "plus for a survivor": "Time (h),Count\n950.5,1\n1200+,3\n1.250025e4,2",
    "extra columns": ',n,Note,Age,Event\n0,1,"a,\nb",950.5,1\n1,3,,1200,0\n2,2,5" gap,12500.25,1',
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_data(way):
    assert read(SAVED[way]) == COUNTED


def test_paths_open_files_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "tests é.CSV"
    path.write_text(CLEAN, "utf-8-sig")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    with path.open(encoding="utf-8") as text, path.open("rb") as binary:
        for source in (path, str(path), text, binary, "-"):
            assert lz.read(source) == COUNTED
    with pytest.raises(FileNotFoundError):
        lz.read(tmp_path / "absent.csv")
    with pytest.raises(lz.DataError, match="folder"):
        lz.read(tmp_path)


@pytest.mark.parametrize(
    "name", ["t", "Time (h)", "TimeToFailure", "operating_hours", "Cycle count", "km", "Bearing life"]
)
def test_names_of_the_time(name):
    data = read(f"Serial,{name},Status\n7,10,F\n9,20,S")
    assert data == PAIR
    assert time_label_of(data) == name


@pytest.mark.parametrize(
    ("name", "failure", "survivor", "options"),
    [
        ("Status", "failed.", "Right-Censored", {}),
        ("Status", "1.0", "0.0", {}),
        ("Status (1 = failed)", "1", "0", {}),
        ("Failed?", "Yes", "no", {}),
        ("event", "T", "F", {}),
        ("Censored", "0", "1", {}),
        ("is_suspended", "FALSE", "TRUE", {}),
        ("Censored", "Failed", "Running", {}),
        ("Censor", "no", "yes", {}),
        ("State F or S", "F", "S", {}),
        ("Outcome", "Failure", "Suspension", {}),
        ("cens", "1", "0", {"event": "CENS"}),
        ("cens", "0", "1", {"censored": "cens"}),
        ("status", "2", "1", {"failed": 2}),
        ("status", "wear", "removed", {"failed": "Wear, crack"}),
        ("status", "worn, cracked", "removed", {"failed": "worn, cracked"}),
        ("Mark", "x", "", {"event": "Mark", "failed": ["x"]}),
    ],
)
def test_status_codings(name, failure, survivor, options):
    assert read(f"time;{name}\n10;{failure}\n20;{survivor}", **options) == PAIR


@pytest.mark.parametrize(
    ("text", "options", "lower", "upper"),
    [
        ("10\n20+\n>30\n<40", {}, [10, 20, 30, 0], [10, INF, INF, 40]),
        ("Bearing\n17,88\n33", {}, [17.88, 33], None),
        ("17,88\n28,92", {"decimal": ","}, [17.88, 28.92], None),
        ("1,200\n950", {"decimal": "."}, [1200, 950], None),
        ("time\n1,200\n950", {"decimal": ","}, [1.2, 950], None),
        ("time\n1.234\n2.345\n3", {}, [1.234, 2.345, 3], None),
        ("time\n1,200\n1,200,000", {}, [1200, 1.2e6], None),
        ("Failure time\n1 200\n1 300", {}, [1200, 1300], None),
        ("10,1\n20,0", {"time": "1", "event": 2}, [10, 20], [10, INF]),
        ("time,age\n10,61\n20,55", {"time": "time"}, [10, 20], None),
        ("Time,Hours\n12:30,10\n12:45,20", {}, [10, 20], None),
        ("time,sex\n10,0\n20,1\n30,1", {"ignore": "sex"}, [10, 20, 30], None),
        ("time,Failure mode,No\n10,wear,1\n20,crack,2", {}, [10, 20], None),
        ("time,status\n10,Left\n20+,S", {}, [0, 20], [10, INF]),
        ("From,To\n,1\n1,2\n3,3\n4,\n5,inf\n6,NA", {}, [0, 1, 3, 4, 5, 6], [1, 2, 3, INF, INF, INF]),
        ("lower upper\n100 200\n300 400", {}, [100, 300], [200, 400]),
        (
            "lower,upper,status\n1,1,Left\n1,2,Interval\n3,3,Censored\n,4,Right\n5,,Failed",
            {},
            [0, 1, 3, 4, 5],
            [1, 2, INF, INF, 5],
        ),
    ],
)
def test_lifetimes(text, options, lower, upper):
    assert read(text, **options) == lz.LifeData.from_intervals(lower, upper or lower)


def test_late_entry():
    expected = lz.LifeData([10, 20], event=[1, 0], entry=[0, 5])
    assert read("Entry age,Age,Event\n0,10,1\n5,20,0") == expected
    assert read("start,stop,event\n0,10,1\n5,20,0", entry="start", time="stop") == expected


@pytest.mark.parametrize(
    ("name", "cells", "labels"),
    [
        ("Part number", ["007", "7"], ["007", "7"]),
        ("Site", ["10", "9"], [10, 9]),
        ("Revision", ["1.10", "1.1"], ["1.10", "1.1"]),
        ("Age", ["1.5", "2"], [1.5, 2]),
        ("Arm", ["placebo", "Placebo."], ["placebo", "placebo"]),
        ("Region", ["NA", "EU"], ["NA", "EU"]),
        ("Plant", ["Orléans", "orle\u0301ans"], ["Orléans", "Orléans"]),
    ],
)
def test_any_column_can_be_the_group(name, cells, labels):
    data = read(f"time,{name}\n10,{cells[0]}\n20,{cells[1]}", group=name)
    assert data == lz.LifeData([10, 20], group=labels)


def test_grouping_by_the_status_keeps_the_survivors():
    assert read("time,status\n10,F\n20,S", group="status").n_failed == 1


def test_code_page_is_noted_or_given():
    content = "time,group\n1,Омск\n".encode("cp1251")
    assert "Windows-1252" in read(content, ignore="group").notes[-1]
    assert read("time,group\n1,Köln\n".encode("cp1252")).group.tolist() == ["Köln"]
    with pytest.raises(lz.DataError, match="line 2, .*--encoding"):
        read(content)
    assert read(content, encoding="cp1251").group.tolist() == ["Омск"]


def test_notes_give_the_whole_reading():
    assert read("Rig 4\nSerial,Hours,Status\nA,10,F\n\nB,20,S\n").notes == (
        "Read 'Hours' as the time, 'Status' as the status (failed: 'F'; still running: 'S').",
        "Left unused: 'Serial'.",
        "Skipped 1 line above the table, starting with 'Rig 4'.",
        "Skipped 1 empty line.",
    )
    assert read("time\n\n1\n2\n\n").notes[-1] == "Skipped 1 empty line."
    assert "line 5 is the sum" in read("1\n2\n3\n4\n10").notes[-1]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "file is empty"),
        ("time,status\n", {}, "no data"),
        (np.random.default_rng(1).bytes(3000), {}, "not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, r"old \.xls"),
        (b"PK\x03\x04 cut short", {}, "damaged workbook"),
        (b"time\n1\n\xff", {"encoding": "utf-8"}, "line 3, .*--encoding"),
        # Numbers
        ("Title\n\ntime\n1\n\n-2", {}, "line 6, 'time' is '-2'.*negative"),
        ('time,note\n1,"a\nb"\nx,c', {}, "line 4, 'time' is 'x'"),
        ("time,status\n1,F\n,S", {}, "line 3, 'time' is empty"),
        ("N/A\n1\n2", {}, "line 1, column 1 is 'N/A'"),
        ("100 h\n200 h", {}, "line 1"),
        ("time\n1\ninf", {}, "line 3, .*finite"),
        ("time\n1\n1_0", {}, "line 3, .*not a number"),
        ("time\n1\n10³", {}, "line 3, .*not a number"),
        ("time\n01.02.2024", {}, "line 2, .*a date"),
        ('time,status\n950,F\n"1,200",S', {}, "line 3, .*1200 or 1.2.*--decimal"),
        ("time;status\n1.200;F", {}, "line 2, .*1200 or 1.2"),
        ("time\n950\n1.200", {}, "line 3, .*1200 or 1.2"),
        ("time\n1.5\n2,5", {}, "line 3, .*one style"),
        ("time\n100,1\n200,0", {}, "a time and a status"),
        ("time,qty\n1,1\n2,2.5", {}, "line 3, count is 2.5"),
        # Shape
        ("10,1\n20,0", {}, "line 1, .*no header.*--time 1"),
        ("time,status\n1,200,F", {}, "line 2, there are 3 fields"),
        ("lower,upper\n1,2\n3", {}, "line 3, .*ends before 'upper'"),
        ('time,note\n1,"a\n2,b', {}, "line 2, a quote is never closed"),
        ('time,note\n1,"\n2,"\n3,a', {}, "line 2, a quote runs on"),
        (CLEAN + "Total,,6", {}, "line 5, .*total"),
        ("id,time\na,1\nb,2\nTotal,3", {}, "line 4, .*summary"),
        (CLEAN + CLEAN, {}, "line 5, .*header is repeated"),
        ("10,F\ntime,status\n20,S", {}, "line 1, .*above the header"),
        # Columns
        ("time,age\n1,2", {}, "'time', 'age'.*--time"),
        ("time,lower,upper\n1,1,2", {}, "--time.*--lower"),
        ("a,b\n1,2", {}, "no time column among 'a', 'b'"),
        ("Suspension time\n1", {}, "no time column"),
        ("time,time\n1,2", {"time": "time"}, "2 columns are named"),
        (CLEAN, {"group": "site"}, "no column 'site'.*'Hours', 'Status', 'Qty'"),
        ("time,failed,suspended\n1,1,0", {}, "could each be the status"),
        ("time,x\n1,0\n2,1\n3,1", {}, "'x'.*looks like a status.*--ignore x"),
        ("time,Result\n1,2\n2,1", {}, "looks like a status"),
        ("time,Failure mode\n1,wear\n2,", {}, "looks like a status"),
        ("time,Remark\n1,seized\n2,still running", {}, "looks like a status"),
        ("time,Number\n1,5\n2,9", {}, "'Number'.*--count"),
        ("n,time\n1,5\n2,9\n3,9", {}, "counts or row numbers"),
        ("start,time\n1,5", {}, "'start'.*--entry"),
        ("time,group\n1,a\n2,", {}, "line 3, 'group' is empty"),
        # Status
        ("time,status\n1,1\n2,2", {}, "line 3, .*--failed"),
        ("time,censor\n1,1\n2,0", {}, "--event censor.*--censored censor"),
        ("time,Status (0 = failed)\n1,1\n2,0", {}, "conventions differ"),
        ("time,status\n1,F\n2,Removed", {}, "line 3, .*'Removed'.*--failed"),
        ("time,status\n1,F\n2,", {}, "line 3, 'status' is empty"),
        ("time,status\n1,a\n2,b\n3,", {"failed": "a"}, "line 4, 'status' is empty"),
        ("time,status\n1,wear\n2,ok", {"failed": "waer"}, "never holds 'waer'"),
        ("time,status\n1200+,Failed", {}, "line 2, .*disagree"),
        ("time,status\n1,Interval", {}, "line 2, .*--lower"),
        ("lower,upper,status\n1,2,Censored", {}, "line 2, .*--entry"),
        ("lower,upper,status\n1,,Interval", {}, "line 2, "),
        ("lower,upper\n1,2\n4,3", {}, "line 3, .*out of order"),
        ("lower,upper\n1,#N/A", {}, "line 2, .*not a number"),
        # Options
        (CLEAN, {"event": "Status", "censored": "Qty"}, "not both"),
        (CLEAN, {"time": "Qty", "count": "Qty"}, "both name"),
        (CLEAN, {"lower": "Hours"}, "--upper"),
        (CLEAN, {"event": [1, 0, 1]}, "name of a column"),
        (CLEAN, {"decimal": ";"}, "--decimal"),
        (CLEAN, {"encoding": "klingon"}, "--encoding"),
        (CLEAN, {"sheet": "1"}, "--sheet"),
        ("time\n1", {"failed": "2"}, "needs a status column"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_refusals_name_the_cause_in_one_line(content, options, message):
    with pytest.raises(lz.DataError, match=message) as refusal:
        read(content, **options)
    assert "\n" not in str(refusal.value)


def test_damaged_files_never_crash():
    rng = np.random.default_rng(2)
    pieces = [*',;\t "\n+-.<e0', "", "\0", "é", "F", "inf", "1e999", "time"]
    for _ in range(400):
        text = list(rng.choice([CLEAN, "lower;upper;group\n0;1,5;a\n2;;b", "1\n2+\n"]))
        for position in rng.integers(len(text), size=3):
            text[position] = rng.choice(pieces)
        try:
            assert read("".join(text)).n_units > 0
        except lz.DataError as refusal:
            assert "\n" not in str(refusal)


def test_size_limit(monkeypatch):
    class Endless:
        def read(self, size):
            return b"1\n" * (size // 2)

    with pytest.raises(lz.DataError, match="10,000,000 rows"):
        lz.read(Endless())
    monkeypatch.setattr(_table, "MAX_ROWS", 3)
    assert read(CLEAN) == COUNTED
    with pytest.raises(lz.DataError, match="limit of 3 rows"):
        read(CLEAN + "1,F,1")


def test_long_file_keeps_every_digit():
    time = np.random.default_rng(3).weibull(2, 20_000) * 1000
    assert read("\n".join(map(repr, time.tolist()))) == lz.LifeData(time)


def test_options_are_those_of_read():
    assert list(inspect.signature(lz.read).parameters) == ["source", *OPTIONS]


@pytest.mark.parametrize(
    "header", ["Hours,Failures,Suspensions", "Hours,Failed,Censored", "Time (h),No. failed,Number withdrawn"]
)
def test_numbers_failed_and_withdrawn_at_each_age(header, tmp_path):
    (tmp_path / "tally.csv").write_text(f"{header}\n100,1,0\n150,0,0\n200,3,5\n300,,12\n")
    data = lz.read(tmp_path / "tally.csv")
    assert data == lz.LifeData([100, 200, 200, 300], [1, 1, 0, 0], count=[1, 3, 5, 12])
    assert "Left out 1 row with no units." in data.notes


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("Hours,Failed,Censored\n100,1,0\n200,1,5\n", {"event": "Failed"}, "numbers of survivors"),
        ("Hours,Failures,Suspensions\n100,1,0\n200,-1,5\n", {}, "Failures|line 3"),
        ("From,To,Failures,Suspensions\n0,100,1,0\n100,200,2,5\n", {}, "one time column"),
        ("Hours,Status,Fleet size\n100,F,1\n200,S,200\n", {}, "may be a number of units"),
        ("Hours,Removal date\n100,2020-01-05\n200,\n", {}, "looks like a status"),
    ],
)
def test_survivors_are_never_lost_quietly(content, options, words, tmp_path):
    (tmp_path / "data.csv").write_text(content)
    with pytest.raises(lz.DataError, match=words):
        lz.read(tmp_path / "data.csv", **options)
