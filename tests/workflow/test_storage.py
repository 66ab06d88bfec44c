"""Saved fits: what comes back, what is refused, and the files of format version 1."""

import errno
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lifezoo as lz
from lifezoo.models.data.life_data import covariates_of

FIXTURES = Path(__file__).parents[1] / "data"
SHOCKS = lz.dataset("shock_absorbers")


@pytest.fixture
def saved(tmp_path):
    lz.fit(SHOCKS, "weibull", method="exact", seed=1).save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_sampled_fit_answers_every_question_identically(tmp_path):
    fit = lz.fit(SHOCKS, "weibull", {"shape": (1.5, 4), "B10": (5e3, 2e4)}, seed=3)
    fit.save(tmp_path / "fit.nc")
    copy = lz.load(tmp_path / "fit.nc")
    questions = [("summary",), ("life", 0.1), ("reliability", 9e3, 1e3), ("hazard", 9e3), ("forecast", 2e3)]
    for name, *arguments in [*questions, ("mean_life",), ("predict",)]:
        assert getattr(copy, name)(*arguments).equals(getattr(fit, name)(*arguments)), name
    assert (repr(copy), copy.seed, copy.data.notes) == (repr(fit), 3, SHOCKS.notes)
    assert np.array_equal(
        az.from_netcdf(tmp_path / "fit.nc").posterior["shape"], fit.idata.posterior["shape"]
    )


def test_a_version_1_file_written_with_arviz_1():
    fit = lz.load(FIXTURES / "fit_v1_arviz1.nc")
    assert (fit.model, fit.method, fit.seed, fit.data) == ("weibull", "nuts", 5, SHOCKS)
    assert str(fit.prior) == "shape=Gamma(alpha=9, beta=3), life(0.1)=between(5000, 20000, prob=0.9)"
    stored = xr.open_dataset(FIXTURES / "fit_v1_arviz1.nc", group="posterior").load()
    assert fit.summary().loc["shape", "mean"] == pytest.approx(float(stored["shape"].mean()), rel=1e-12)
    assert fit.check().ok


def test_a_version_1_file_written_with_arviz_0():
    fit = lz.load(FIXTURES / "fit_v1_arviz0.nc")
    assert (fit.model, fit.method, fit.data) == ("ordered_rates", "exact", lz.dataset("leukemia"))
    assert fit.life(0.1).index.get_level_values("group").tolist() == ["treated", "placebo"]
    assert 1 - fit.marginal("ratio").cdf(1) == pytest.approx(0.170104, abs=1e-6)
    assert fit.idata.posterior["rate_1"].shape == (2, 50)


@pytest.mark.slow
@pytest.mark.parametrize("kept", [0.01, 0.5, 0.99])
def test_a_truncated_file(saved, kept):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(kept * len(content))])
    with pytest.raises(lz.DataError, match="truncated or damaged"):
        lz.load(saved)


def test_a_changed_value(saved):
    with h5py.File(saved, "r+") as file:
        file["lifezoo_data/lower"][0] += 1
    with pytest.raises(lz.DataError, match="truncated or damaged"):
        lz.load(saved)


def test_a_newer_file(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["lifezoo_format_version"] = 4
    with pytest.raises(lz.DataError, match="format version 4.*Upgrade lifezoo"):
        lz.load(saved)


def test_foreign_files(tmp_path):
    (tmp_path / "data.csv").write_text("time\n1\n")
    (tmp_path / "empty.nc").touch()
    xr.Dataset({"x": ("i", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for path in tmp_path.iterdir():
        with pytest.raises(lz.DataError, match="not a saved lifezoo fit"):
            lz.load(path)
    with pytest.raises(FileNotFoundError):
        lz.load(tmp_path / "missing.nc")


def small_fit():
    return lz.fit([1, 2, 3], "exponential", method="exact")


def test_an_overwritten_file_loads_anew_while_arviz_holds_the_old_one(saved):
    held = az.from_netcdf(saved)
    assert lz.load(saved).model == "weibull"
    small_fit().save(saved)
    assert lz.load(saved).model == "exponential"
    assert held.posterior["shape"].mean() > 1


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.parametrize("write", ["save", "report"])
def test_a_write_that_runs_out_of_room_is_an_error_and_leaves_the_old_file(saved, write):
    import resource

    fit, before = small_fit(), saved.read_bytes()
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(OSError, match="Cannot write .*fit.nc, so nothing was changed") as caught:
            getattr(fit, write)(saved)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert caught.value.errno == errno.EFBIG
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


@pytest.mark.skipif(os.name != "posix", reason="Windows forbids some of these names")
@pytest.mark.parametrize("name", ["a::b.nc", "寿" * 80 + ".nc", "x" * 252 + ".nc", "[a]*?.nc.gz", "fit"])
def test_any_name_that_the_system_allows(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)  # only a bare name looks like a URL
    fit = small_fit()
    fit.save(name)
    assert lz.load(name).data == fit.data and os.listdir(tmp_path) == [name]


def test_a_file_that_another_process_holds_open(saved):
    program = (
        "import sys, h5py; file = h5py.File(sys.argv[1], 'r+'); print('open', flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program, saved], **pipes) as other:
        assert other.stdout.readline() == "open\n"
        assert lz.load(saved).data == SHOCKS


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such modes")
def test_an_overwritten_file_keeps_its_permissions(saved):
    saved.chmod(0o640)
    small_fit().save(saved)
    assert stat.S_IMODE(saved.stat().st_mode) == 0o640


def test_nothing_is_left_where_read_only_files_cannot_be_replaced_or_deleted(saved, monkeypatch):
    def as_on_windows(action):
        def guarded(*paths):
            if os.path.exists(paths[-1]) and not os.stat(paths[-1]).st_mode & stat.S_IWUSR:
                raise PermissionError(errno.EACCES, "Access is denied")
            action(*paths)

        return guarded

    before = saved.read_bytes()
    saved.chmod(0o444)
    with monkeypatch.context() as patch, pytest.raises(PermissionError, match="Cannot write .*fit.nc"):
        patch.setattr(os, "replace", as_on_windows(os.replace))
        patch.setattr(os, "unlink", as_on_windows(os.unlink))
        small_fit().save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


ODD = lz.LifeData(
    [3, 5, 8, 13, 21, 34],
    covariates={
        "steel/alloy": ["a/b", "é\n\x00'\"", "::"] * 2,
        "note": ["", None, "寿", "nan", " x", "\udc80"],
        "lower": [0.1, np.nan, np.inf, -0.0, 1e-300, 2.0],
        "serial": np.array([2**64 - 1, 2**53 + 1, 0, 1, 2, 3], dtype=np.uint64),
        "oven": pd.Categorical([3, 1, 3, 1, 2, 2]),
        "sealed": [True, False] * 3,
        "made": np.array(["2024-01-01T00:00:00.000000001", "NaT"] * 3, dtype="datetime64[ns]"),
        "stored": np.array([1, "NaT", 3] * 2, dtype="timedelta64[D]"),
    },
)


@pytest.fixture(scope="module")
def regression():
    return lz.fit(ODD, "exponential", formula="`steel/alloy`", method="exact", seed=1, draws=50)


def test_a_regression_keeps_its_formula_covariates_and_draws(regression, tmp_path):
    regression.save(tmp_path / "fit.nc")
    copy, at = lz.load(tmp_path / "fit.nc"), {"steel/alloy": "a/b"}
    assert (copy.formula, copy.data, repr(copy)) == (regression.formula, ODD, repr(regression))
    assert covariates_of(copy.data).columns["made"].dtype == "datetime64[ns]"
    assert covariates_of(copy.data).columns["sealed"].dtype == bool
    assert copy.life(0.1, at=at).equals(regression.life(0.1, at=at))
    assert copy.idata.posterior.equals(regression.idata.posterior)


@pytest.mark.slow
@pytest.mark.parametrize(
    "part", ["lifezoo_data/covariate_0", "lifezoo_data/covariate_6", "lifezoo_draws/value_1"]
)
def test_the_checksum_covers_covariates_to_the_last_digit(regression, tmp_path, part):
    regression.save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        file[part][0] += 1
    with pytest.raises(lz.DataError, match="truncated or damaged"):
        lz.load(tmp_path / "fit.nc")
