"""Numbers that do not mean what they seem to are refused or warned of, and their lookalikes are read."""

import numpy as np
import pytest
from test_reading_meaning import INF, expand, read, units

import lifezoo as lz

pytestmark = pytest.mark.filterwarnings("error::lifezoo.DataWarning")

SHIPPED = {"shipped": "Shipped"}
WEEKS = "Shipped,2311,2312,2313,2314,2315,2316"
SKIPPED = "{},1000,9,6,4,5,3,2|{},1000,0,0,0,10,5,4|{},1000,0,0,0,0,8,6|{},1000,0,0,0,0,0,9"
CODED = f"{WEEKS}|{SKIPPED.format(2310, 2313, 2314, 2315)}"
MONTHS = "Feb,Mar|Jan,{},3,2|Feb,{},,4"
COUNTS = "120,F,1|340,F,2|560,F,4|1000,S,"
LIVES = "A1,120|A2,340|A3,560|A4,700"
DATED = {"start": "Sold", "end": "Returned"}

REFUSED = [
    *[(f"{name},{CODED}", SHIPPED, "not one period apart") for name in ("Lot", "Batch", "zq")],
    (f"Lot,{CODED.replace('231', '20231')}", SHIPPED, "not one period apart"),
    (f"Lot,{CODED}", SHIPPED | {"group": "Lot"}, "not one period apart"),
    (f"Lot,{WEEKS}|{SKIPPED.format('L2310', 'L2313', 'L2314', 'L2315')}", SHIPPED, "not one period apart"),
    ("Lot,Shipped,2313,2314,2315|2310,100,3,2,1|2311,100,,4,2", SHIPPED, "The returns start in"),
    ("Serial,Hours|A1,340|A2,120|A3,700|A4,560|Mittelwert,430", {}, "mean of the others"),
    ("Maker,Hours|Acme,340|Bolt,120|Cog,560|Average life,340", {}, "mean of the others"),
    ("Lot,Shipped,2351,2352,2402|2351,100,3,2,1|2352,100,,4,2", SHIPPED, "out of step"),
    *[
        (f"Hours,Failures,{name}|168,1,99|500,2,97|1000,4,93|1500,5,88", {}, "same units")
        for name in ("Survivors", "Still running", "Running", "Suspensions")
    ],
    ("Hours,Failures,Survivors|1000,4,93|500,2,97|168,1,99", {}, "same units"),
    ("Hours,Failures,Survivors|168,1,99|500,3,97|1000,7,93", {}, "same units"),
    ("Hours,Failures,Running|168,1,100|500,2,99|1000,4,97", {}, "same units"),
    ("Entry (months),Time (days),Status|1,100,F|2,300,S", {}, "in months"),
    ("entry_months,time_days,Status|1,100,F|2,300,S", {}, "in months"),
    ("Lower (days),Upper (hours)|1,100|2,300", {}, "in days"),
    ("Lower (cycles),Upper (kcycles)|1,100|2,300", {}, "in thousands of cycles"),
    ("Entry,Time,Status|months,days,|1,100,F|2,300,S", {}, "in months"),
    ("Entry,Time,Status|months,days,|1,100,F|2,300,S", {"entry": "Entry", "time": "Time"}, "in months"),
    ("Failures (h),Suspensions (days)|100,20|250,30|300,", {}, "in days"),
    ("Sold,Returned,Entry (months)|2024-01-05,2024-06-01,2", DATED, "in months"),
    ("Mileage,Unit,Status|12000,km,F|34000,miles,F", {}, "its own unit"),
    ("Life,UOM|120,hours|34,days|5,weeks", {}, "its own unit"),
    ("Life,Units,Status|120,h,F|34,d,S", {}, "its own unit"),
    *[(f"Hours,Status,{name}|{COUNTS}144", {}, "count=") for name in ("No.", "No", "#", "Nr")],
    ("No.,Hours,Status|1,120,F|2,340,F|4,560,F|144,1000,S", {}, "count="),
    (f"Hours,Status,Qty|{COUNTS}2.000", {}, "2000 units or 2"),
    ("Hours,Failures,Suspensions|100,2,0|200,3,2.000", {}, "2000 units or 2"),
    ("Month,Shipped," + MONTHS.format("20.000", "24.000"), SHIPPED, "20000 units or 20"),
    *[
        (f"Month,{name}," + MONTHS.format(20, 44), {"shipped": name}, message)
        for name, message in [
            ("Shipped (000s)", "thousands"),
            ("Shipped (k)", "thousands"),
            ("Shipped x1000", "thousands"),
            ("Cumulative shipped", "running totals"),
        ]
    ],
    (f"Hours,Status,Qty (thousands)|{COUNTS}2", {}, "thousands"),
    (f"Serial,Hours|{LIVES}|,430", {}, "mean of the others"),
    ("Serial,Hours|A1,340|A2,121|A3,560|,340.3", {}, "mean of the others"),
    (f"Serial,Hours|{LIVES}|,1720|,430", {}, "sum of the others"),
    *[(f"Serial,Hours|{label},1720|{LIVES}", {}, "sum of the others") for label in ("All", "Total", "")],
]
DOUBTED = [
    (f"Lot,{WEEKS}|{SKIPPED.format(10, 13, 14, 15)}", SHIPPED, "may have been skipped"),
    ("Hours,Failures,Survivors|168,1,99|500,2,95|1000,4,90", {}, "same units"),
    ("Hours,Failures,Survivors|168,1,99|500,2,97", {}, "same units"),
    ("Life,Einheit,Status|120,hours,F|34,days,S", {}, "its own unit"),
    (f"Hours,Status,No.|{COUNTS}9", {}, "count="),
    ("Hours,Status,Qty|120,F,1.000|340,S,2.000", {}, "decimal="),
    ("Hours,Cause|120,Seal|340,Bearing|500,Withdrawn", {"mode": "Cause"}, "'Withdrawn' may mark"),
    ("Hours,Cause|120,Seal|340,Bearing|500,läuft|500,läuft", {"mode": "Cause"}, "'läuft' may mark"),
    *[(f"From,To,Qty|0,100,2|100,200,3|200,{top},95", {}, "placeholder") for top in (999, 9999, "1e6")],
    ("Hours|120|340|9999|9999", {}, "placeholder"),
    ("Hours|120|340|560|700|430", {}, "mean of those above"),
    ("Hours|1720|120|340|560|700", {}, "sum of those below"),
]


@pytest.mark.parametrize(("text", "options", "message"), REFUSED)
def test_strong_evidence_refuses(text, options, message):
    with pytest.raises(lz.DataError, match=message):
        read(text, **options)


@pytest.mark.parametrize(("text", "options", "message"), DOUBTED)
def test_weak_evidence_warns(text, options, message):
    with pytest.warns(lz.DataWarning, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "n_units", "n_failed"),
    [
        (f"Lot,{CODED}", SHIPPED | {"ignore": "Lot"}, 4000, 71),
        ("Lot,Shipped,Feb,Mar,Apr|101,100,3,2,1|103,100,,4,2|104,100,,,2", SHIPPED, 300, 14),
        ("Lot,Shipped,Feb 2024,Mar 2024|2023,100,3,2|2024,100,,4", SHIPPED, 200, 9),
        ("Hours,Failures,Withdrawn|168,1,99|500,2,97|1000,4,93", {}, 296, 7),
        ("Hours,Failures,Survivors|168,1,0|500,2,3|1000,4,90", {}, 100, 7),
        ("Entry (h),Operating hours,Status|1,100,F|2,300,S", {}, 2, 1),
        ("Min,Max (h)|1,100|2,300", {"lower": "Min", "upper": "Max (h)"}, 2, 2),
        ("Life,Unit,Status|120,h,F|340,Hours,S", {}, 2, 1),
        ("Life,Unit,Status|120,A,F|340,D,S|400,H,S", {}, 3, 1),
        ("No.,Hours,Status|1,120,F|2,340,F|4,560,F|7,1000,S", {}, 4, 3),
        ("Hours,Status,k|120,F,1|340,S,5", {"count": "k"}, 6, 1),
        (f"Hours,Status,Qty|{COUNTS}2.000", {"decimal": ","}, 2007, 7),
        (f"Hours,Status,Qty|{COUNTS}2.000", {"decimal": "."}, 9, 7),
        ("Hours,Status,Qty|120.500,F,1.000|340.000,S,2.000", {}, 3, 1),
        ("Hours,Cause|120,Seal|340,Still in service|500,End of test", {"mode": "Cause"}, 3, 1),
        ("Hours,Cause|120,Seal|500,Withdrawn", {"mode": "Cause", "event": "Cause", "failed": "Seal"}, 2, 1),
        ("From,To,Qty|0,499,2|500,999,3", {}, 5, 5),
        ("From,To,Status|0,100,F|200,9999,F", {}, 2, 2),
        (f"Serial,Hours|{LIVES}|,450", {}, 5, 5),
        ("Hours|100|200|300|400|500", {}, 5, 5),
    ],
)
def test_lookalikes_and_ways_out_are_read(text, options, n_units, n_failed):
    data = read(text, **options)
    assert (data.n_units, data.n_failed) == (n_units, n_failed)


@pytest.mark.parametrize("name", ["Week", "Lot"])
@pytest.mark.parametrize(
    "text",
    [
        "2352,2401|2352,100,3,2|2401,100,,4",
        "2401,2402|2352,100,3,2|2401,100,,4",
        "2312,2401|2312,100,3,2|2401,100,,4",
        "2052,2053,2101,2102|2101,100,,,3,2|2102,100,,,,4",
    ],
)
def test_codes_across_the_end_of_a_year(name, text):
    data = read(f"{name},Shipped,{text}", **SHIPPED)
    assert units(data) == expand((0, 1, 7), (1, 2, 2), (2, INF, 95), (1, INF, 96))


def fit_at_85_to_125(name, formula):
    data = lz.LifeData([900, 300, 100], count=[20] * 3, covariates={name: np.array([85, 105, 125])})
    return lz.fit(data, "exponential", formula=formula, method="exact", seed=1)


@pytest.mark.parametrize("name", ["Temp (ºF)", "TempºF", "Temp (⁰F)"])
def test_lookalikes_of_the_degree_sign(name):
    with pytest.warns(lz.DataWarning, match="suggest fahrenheit"):
        fit_at_85_to_125(name, f"arrhenius(`{name}`)")


def test_a_test_too_cold_for_kelvin_warns_unless_the_name_agrees():
    with pytest.warns(lz.DataWarning, match="85 K is -188 °C"):
        fit_at_85_to_125("temp", "arrhenius(kelvin(temp))")
    assert "-188" not in repr(fit_at_85_to_125("temp_K", "arrhenius(kelvin(temp_K))"))
