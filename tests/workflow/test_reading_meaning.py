"""The reader takes a table's meaning only where there is one, and knows other programs' layouts."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifezoo as lz

FILES = Path(__file__).parents[1] / "data" / "files"
INF = np.inf


def read(text, **options):
    return lz.read(io.StringIO(text.replace("|", "\n")), **options)


def units(data):
    """List (lower, upper, entry) for each unit, whatever the order and the grouping of the rows."""
    rows = np.column_stack([data.lower, data.upper, data.entry])
    return sorted(map(tuple, np.repeat(rows, data.count, axis=0).tolist()))


def expand(*rows):
    """As `units`, from rows of (lower, upper[, count[, entry]])."""
    full = [(*row, *(1, 0)[len(row) - 2 :]) for row in rows]
    return sorted((lower, upper, entry) for lower, upper, count, entry in full for _ in range(count))


CHART = [(0, 1, 5), (1, 2, 7), (2, 3, 5), (3, INF, 190), (2, INF, 235), (1, INF, 248)]
SPELLS = [(6, INF), (10, 10, 1, 6), (4, 4, 2), (8, INF, 1, 2)]


@pytest.mark.parametrize(
    ("name", "options", "rows"),
    [
        ("age_beside_time", {}, [(400, 400, 2), (1500, INF), (700, 700)]),
        ("start_stop", {}, SPELLS),
        ("nevada_numbered", {"shipped": "shipped"}, CHART),
        ("inspected_once", {}, [(400, INF, 30), (1000, INF, 39), (1400, INF, 24), (0, 1000), (0, 1400)]),
        ("left_code", {"event": "code", "failed": 0}, [(10, 10), (0, 15), (20, 20), (30, INF)]),
        ("multiline_comment", {}, [(120, 120), (300, INF), (450, 450)]),
        ("tally_long_names", {}, [(100, 100), (200, 200, 2), (100, INF, 4), (200, INF, 3), (300, INF, 10)]),
        ("side_by_side", {}, [(110, 110), (180, 180), (240, 240), (300, INF, 2)]),
    ],
)
@pytest.mark.parametrize("way", ["as it is", "upper case", "titled", "semicolons", "frame"])
def test_files_that_were_misread_or_refused(name, options, rows, way):
    text = (FILES / f"{name}.csv").read_text()
    frame = pd.read_csv(io.StringIO(text))
    source = {
        "as it is": FILES / f"{name}.csv",
        "upper case": io.StringIO(text.upper()),
        "titled": io.StringIO(f"Field returns\nExported,2024-05-17\n\n{text}\n,,\n"),
        "semicolons": io.BytesIO(frame.to_csv(sep=";", decimal=",", index=False).encode("utf-16")),
        "frame": frame,
    }[way]
    assert units(lz.read(source, **options)) == expand(*rows)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("fractional_weights", "'weights'.*whole number.*--ignore weights"),
        ("nevada_numbered", "Nevada.*shipped='shipped'"),
    ],
)
def test_files_that_need_more_than_a_guess(name, message):
    with pytest.raises(lz.DataError, match=message):
        lz.read(FILES / f"{name}.csv")


PAIR = [(10, 10), (20, INF)]
MIXED = [(10, 10), (20, INF), (0, 30), (40, 50)]
PEERS = {
    "lifelines": ("T,E|10,1|20,0", PAIR),
    "lifelines observed": ("start_year,duration,observed|1990,10,True|1995,20,False", PAIR),
    "lifelines weights": ("T,E,weights,entry,age|10,1,2,3,61|20,0,1,0,47", [(10, 10, 2, 3), (20, INF)]),
    "lifelines event table": (
        "event_at,removed,observed,censored,entrance,at_risk|0,0,0,0,3,3|10,2,1,1,0,3|20,1,0,1,0,1",
        [*PAIR, (10, INF)],
    ),
    "R right": ("time,status,age,sex,wt.loss|10,1,74,1,15|20,0,56,2,-3", PAIR),
    "R counting": ("id,tstart,tstop,status,age|1,0,6,0,50|1,6,10,1,50", SPELLS[:2]),
    "R start and stop": ("start stop event|0 6 0|6 10 1", SPELLS[:2]),
    "R interval": ("time1,time2,status|10,1,1|20,1,0|30,1,2|40,50,3", MIXED),
    "R interval2": ("time,time2|10,10|20,Inf|-Inf,30|40,50", MIXED),
    "R survfit": (
        "time,n.risk,n.event,n.censor,surv,std.err,lower,upper|10,3,1,1,.67,.4,.3,1|20,1,0,1,.67,.4,.3,1",
        [*PAIR, (10, INF)],
    ),
    "SurPyval": ("x,c,n,tl,tr|10,0,2,3,inf|20,1,1,-inf,inf|30,-1,1,0,inf", [(10, 10, 2, 3), *MIXED[1:3]]),
    "SurPyval bounds": ("xl,xr,c|10,10,0|20,20,1|30,30,-1|40,50,2", MIXED),
    "reliability XCN": ("event time,censor code,number of events|10,F,2|20,C,3", [(10, 10, 2), (20, INF, 3)]),
    "reliability XCN codes": ("event time,censor code,number of events|10,0,1|20,1,1", PAIR),
    "reliability FR": ("failures,right censored|10,20|,25", [*PAIR, (25, INF)]),
    "reliability FNRN": (
        "failures,number of failures,right censored,number of right censored|10,2,20,3|15,1,,",
        [(10, 10, 2), (15, 15), (20, INF, 3)],
    ),
    "reliability FN": ("failures,number of failures|10,2|15,1", [(10, 10, 2), (15, 15)]),
    "Minitab": ("Start,End,Frequency,Temperature|10,10,1,125|20,*,1,125|*,30,1,150|40,50,1,150", MIXED),
    "Minitab right": ("Months,Censor|10,F|20,C", PAIR),
    "JMP": ("start time,end time,count|10,10,1|20,.,1|.,30,1|40,50,1", MIXED),
    "JMP right": ("Time,Censor,Freq|10,Failed,1|20,Censored,1", PAIR),
    "Weibull++": ("Number in State,State F or S,Time to F or S (hr),Subset ID 1|1,F,10,A|1,S,20,B", PAIR),
    "Weibull++ none failed": ("State F or S,Time to F or S|S,10|S,20", [(10, INF), (20, INF)]),
    "Weibull++ intervals": (
        "Number in State,Last Inspected (Hr),State F or S,State End Time (Hr)"
        "|1,10,F,10|1,15,S,20|1,0,F,30|1,40,F,50",
        MIXED,
    ),
    "Stata": (
        "studytime,died,age,_st,_d,_t,_t0|10,1,61,1,1,10,3|0,1,50,0,,,|20,0,47,1,0,20,0",
        [(10, 10, 1, 3), PAIR[1]],
    ),
    "lists by time": ("Failure times (h),Suspension times (h)|10,20|15", [*PAIR, (15, 15)]),
    "lists by unit": ("Serial,Failed at,Suspended at|A,10,|B,,20", PAIR),
    "lists with remarks": ("Failures,Suspensions,Remarks|10,20,rig 4", PAIR),
    "SurPyval, minus last": ("x,c|10,0|20,1|30,1-", MIXED[:3]),
    "three lists": ("failures,right censored,left censored|10,20,30", MIXED[:3]),
}


@pytest.mark.parametrize("peer", PEERS)
@pytest.mark.parametrize("title", ["", "Life test|Exported,2024-05-17|"])
def test_peers_tables_need_no_options(peer, title):
    text, rows = PEERS[peer]
    assert units(read(title + text)) == expand(*rows)


@pytest.mark.parametrize(
    "name",
    ["kilocycles", "Megacycles", "kHours", "milliseconds", "Life (kcycles)", "KiloHours", "Cycles x1000"],
)
def test_units_with_prefixes(name):
    assert units(read(f"stroke,{name},failed|50,10,1|60,20,0")) == expand(*PAIR)


@pytest.mark.parametrize(
    "extra",
    [
        "Temperature:85:125:150",
        "sex:0:1:1",
        "Treated:yes:no:no",
        "Dose:0:1:2",
        "Side:Left:Right:Left",
        "Serial number:1041:2210:1877",
        "No.:3:7:12",
        "Weight (kg):61:72.5:80",
        "weight:61.2:72.5:80",
        "wt_loss:15:0:11",
        "Frequency (Hz):50:60:50",
        "Number of cylinders:4:6:4",
        "Cure time:5:8:5",
        "Model year:2019:2020:2019",
        "Molecular weight:0.5:1.7:2.25",
        "End cap:12:7:31",
        "Exposure:12:7:31",
        "Inspected by:12:7:31",
        "Year:2019:2020:2019",
        "start_year:1990:1995:1991",
        "Start temperature:5:8:5",
        "tr:1:2:2",
        "x1:0.31:-1.2:2.5",
        "karno:60:70:90",
        "Test date:2024-01-05:2024-02-11:2024-02-12",
        "Comment:seal leaked::failed at night",
    ],
)
@pytest.mark.parametrize("status", [True, False])
def test_covariates_serial_numbers_and_comments_are_no_obstacle(extra, status):
    name, *cells = extra.split(":")
    frame = pd.DataFrame({"Hours": [10, 20, 35], name: cells} | ({"failed": [1, 0, 1]} if status else {}))
    data = lz.read(io.StringIO(frame.to_csv(index=False)))
    assert data == lz.LifeData([10, 20, 35], event=[1, not status, 1])
    assert f"Left unused: {name!r}." in data.notes


DOUBTS = [
    ("age,lenfol,status|61,400,1|47,1500,0", "time='lenfol'"),
    ("age,y,status|61,400,1|47,1500,0|50,90,1", "time='y'"),
    ("Week,Bearing life,status|1,400,1|2,1500,0", "time='Bearing life'"),
    ("time,rectime,status|5,4,1|9,9,0", "time='rectime'"),
    ("Year,status|2019,1|2021,0", "time='Year'"),
    ("time,event,t0|5,1,2|9,0,0", "entry='t0'"),
    ("Hours,Status,Hours at install|50,F,20|90,S,0", "entry='Hours at install'"),
    ("time,event,weight|5,1,3|9,0,12", "count='weight'"),
    ("time,event,Units tested|5,1,3|9,0,12", "count='Units tested'"),
    ("hours,total,failed|400,30,0|900,40,1", "ignore='total'"),
    ("time,event,Freq|5,1,1.3|9,0,2", "ignore='Freq'"),
    ("time,event,ipw|5,1,1.3|9,0,0.8", "ignore='ipw'"),
    ("time,event,Right truncation|5,1,10|9,0,12", "ignore='Right truncation'"),
    ("time,event,left_censored|5,1,1|9,1,0", "ignore='left_censored'"),
    ("time,k|5,0|9,2|12,1|14,0", "ignore='k'"),
    ("time,Fate|5,Replaced|9,Active", "ignore='Fate'"),
    ("time,State|5,S|9,S", "event='State'"),
    ("time,Number of failures|5,3|9,2", "count='Number of failures'"),
    ("hours,inspected,failed|400,30,2|800,28,3", "count='inspected'"),
]


@pytest.mark.parametrize(("text", "advice"), DOUBTS)
def test_a_doubtful_column_is_refused_with_an_option_that_works(text, advice):
    with pytest.raises(lz.DataError, match=re.escape(advice)):
        read(text)
    role, name = advice.split("=")
    assert read(text, **{role: name.strip("'")}).n_units > 0


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        ("time,rectime,status|10,4,1|20,9,0", {"time": "time"}, PAIR),
        ("time,a,b|10,1,0|20,0,0", {"event": "a"}, PAIR),
        ("time,event,k,weights|10,1,1,0.5|20,0,1,2", {"count": "k"}, PAIR),
        ("start,end,event|0,6,0|6,10,1", {"entry": "start"}, SPELLS[:2]),
        ("start,stop,dead|0,6,1|6,10,2", {"time": "stop", "failed": 2}, SPELLS[:2]),
        ("start,end|0,6|6,10", {"lower": "start", "upper": "end"}, [(0, 6), (6, 10)]),
        ("time,code|10,-1|20,3", {"event": "code", "failed": -1}, PAIR),
        ("lower,upper,x|10,10,1|20,,0", {}, PAIR),
        (
            "hours,inspected,failed|400,3,2|800,2,0",
            {"count": "inspected"},
            [(0, 400, 2), (400, INF), (800, INF, 2)],
        ),
    ],
)
def test_options_settle_what_they_name(text, options, rows):
    assert units(read(text, **options)) == expand(*rows)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,code|10,1|15,-1|20,0", {"event": "code", "failed": 1}, "line 3, .*negative code"),
        ("time,code|10,0|15,-1", {"event": "code", "failed": 0}, "line 3, .*negative code"),
        ("time,code|10,0|15,-9|20,1", {"event": "code", "failed": 0}, "line 3, .*negative code"),
        ("time,status|10,F|15,#N/A", {"failed": "F"}, "line 3, .*spreadsheet's error"),
        ("start,end|0,6|6,10", {}, "entry='start'.*lower='start'"),
        ("start,end,event|0,6,1|6,10,0", {}, "entry='start'.*time='end'"),
        ("start,stop,event|3,10,1|5,,0", {}, "entry='start'.*lower='start'"),
        ("failures,suspensions|n/a,20|15,25", {}, "line 2, .*middle of its list"),
        ("Lot,Failures,Suspensions|A,2,30|B,3,25", {}, "no time column"),
        ("time,time2,event|6,2,1|3,10,0", {}, "'time' and 'time2'"),
        ("start,end|45000,45100|45020,", {}, "start='start'"),
        ("time,time2,status|0,5,3|0,9,1|2,4,0", {}, "--failed"),
        ("time,n.risk,n.event|5,10,1|9,7,2", {}, "when the survivors left"),
        ("time,n.risk,n.event,n.censor|5,10,1,0|9,12,2,10", {}, "line 2, .*entered late"),
        ("hours,inspected,failed|400,3,4|800,9,0", {}, "line 2, .*among those inspected"),
        ("Stunden,failures,suspensions|100,2,3|200,4,5", {}, "no time column"),
        ("failure_time,censor_time|10,20|30,25", {}, "censor_time"),
        ("failures suspensions|10 20|15 25|30", {}, "line 4, .*ends before"),
        ("failures,suspensions|2,0|3,5", {}, "line 2, .*add a Time column"),
        ("x,c,tr|3,0,10|5,1,8", {}, "'tr'.*right truncation"),
        ('hours,status,note|1,F,"big|2,S,5" gap', {}, "line 2, a quote runs on"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(lz.DataError, match=message):
        read(text, **options)


def test_a_comment_may_run_over_lines_that_start_with_numbers():
    assert units(read('hours,note|10,"leak at|200, then"|20+,ok')) == expand(*PAIR)
    assert units(read('hours,status,note|10,F,"readings|200,300,400"|20,S,ok')) == expand(*PAIR)


def test_lives_split_over_rows_are_noted():
    assert any("forecast" in note for note in lz.read(FILES / "start_stop.csv").notes)
    assert not any("forecast" in note for note in read("start,stop,event|0,6,0|5,10,1").notes)
