"""Saved fits: what comes back, what is refused, and the files of format version 1."""

from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pytest
import xarray as xr

import lifezoo as lz

FIXTURES = Path(__file__).parent / "data"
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
        file.attrs["lifezoo_format_version"] = 2
    with pytest.raises(lz.DataError, match="format version 2.*Upgrade lifezoo"):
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


def test_a_failed_write_leaves_the_old_file(saved, monkeypatch):
    def run_out_of_space(tree, path, **options):
        Path(path).write_bytes(b"half")
        raise OSError("No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(xr.DataTree, "to_netcdf", run_out_of_space)
    with pytest.raises(OSError, match="No space"):
        lz.fit([1, 2, 3], "exponential", method="exact").save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]
