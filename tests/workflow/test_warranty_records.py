"""A month's records and the next's: the warranty that they were read with, and the ids that join them."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import lifezoo as lz

RNG = np.random.default_rng(1)
LIFE, AGE = RNG.exponential(2000, 200), RNG.uniform(1, 800, 200)
WARRANTY = 365


def records(later=0.0, names=str):
    """Only failures within the warranty are reported."""
    failed = np.minimum(AGE + later, WARRANTY) > LIFE
    ids = [names(k) for k in range(LIFE.size)]
    return pd.DataFrame({"days": np.where(failed, LIFE, AGE + later), "failed": failed, "id": ids})


def read(table, **options):
    return lz.read(table, id="id", **options)


def exact(data, prior="jeffreys"):
    return lz.fit(data, "exponential", prior, method="exact", seed=1)


@pytest.fixture(scope="module")
def may():
    return exact(read(records(), warranty=WARRANTY))


def test_forecasts_keep_the_warranty_of_the_data(may, tmp_path):
    table = records()
    failures, exposure = table.failed.sum(), np.minimum(table.days, WARRANTY).sum()
    spans = np.clip(WARRANTY - table.days[~table.failed], 0, 90)
    claims = (1 - (exposure / (exposure + spans)) ** failures).sum()  # under the gamma posterior of the rate
    may.save(tmp_path / "may.nc")
    for fit in (may, lz.load(tmp_path / "may.nc")):
        found = fit.forecast(90)
        assert found["mean"].item() == pytest.approx(claims, rel=1e-3)
        assert f"leaves out {(spans == 0).sum()} units past the warranty" in " ".join(found.attrs["notes"])
    assert len(may.remaining_life()) == (spans > 0).sum()


def test_a_longer_warranty_needs_the_present_ages(may):
    with pytest.raises(ValueError, match="present ages"):
        may.forecast(90, warranty=730)
    present = read(records())
    assert may.forecast(90, warranty=730, fleet=present)["mean"].item() > may.forecast(90)["mean"].item()


@pytest.mark.parametrize("form", [read, pd.DataFrame])
def test_an_update_keeps_the_warranty(may, form):
    table = records(200)
    rate = table.failed.sum() / np.minimum(table.days, WARRANTY).sum()
    assert may.update(form(table)).summary()["mean"].item() == pytest.approx(rate, rel=1e-4)


def test_warranties_that_disagree_are_refused(may):
    with pytest.raises(lz.DataError, match="warranties of 365 and 730"):
        may.update(read(records(200), warranty=730))
    with pytest.raises(lz.DataError, match="failure or cutoff at 500"):
        may.update(lz.LifeData([500.0], id=["new"]))


@pytest.mark.parametrize(("earlier", "later"), [("003", 3), ("A4", "a4"), ("3", "3.0"), ("SN 07", "SN7")])
def test_one_id_in_two_spellings_is_refused(earlier, later):
    fit = exact(lz.LifeData([5.0, 9.0], event=[1, 0], id=["x", earlier]))
    with pytest.raises(lz.DataError, match="look like one unit"):
        fit.update(lz.LifeData([12.0], id=[later]))
    assert fit.update(lz.LifeData([12.0], id=["30"])).data.n_units == 3


def test_claims_without_the_survivors_are_warned_of(may):
    table = records(200)
    with pytest.warns(lz.DataWarning, match="no survivor has aged"):
        may.update(read(table[table.failed]))


@pytest.mark.filterwarnings("error::lifezoo.DataWarning")
def test_units_in_two_fits_are_noticed(may):
    december = may.update(read(records(200)))
    with pytest.warns(lz.DataWarning, match="count twice"):
        exact(december.data, may)
    assert "same data" in " ".join(lz.contrast(december, may, "life(0.1)").attrs["notes"])
    exact(read(records().assign(days=lambda table: 0.9 * table.days)), may)  # others with the same numbers


def test_a_short_last_period_is_set_apart(may):
    ax = may.plot("forecast", horizon=95, period=30)
    assert np.isnan(ax.lines[0].get_ydata()[-2]) and "in warranty" in ax.get_ylabel()
    assert ax.patches[-1].get_width() == pytest.approx(ax.patches[0].get_width() / 6)
    plt.close("all")


@pytest.mark.slow
def test_a_system_reports_a_forecast(may, tmp_path):
    system = lz.series(may, may)
    system.report(tmp_path / "page.html", forecast={"horizon": 100, "sales": {0: 10}})
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<h2>Forecast</h2>" in page and "sales are at" not in page
    with pytest.raises(ValueError, match="Give fleet= or sales="):
        system.report(tmp_path / "page.html", forecast=100)
