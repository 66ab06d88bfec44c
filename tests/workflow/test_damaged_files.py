"""A damaged fit is refused: by its seal before HDF5 reads it, or else after a trial in another process."""

import subprocess
import sys

import pytest
import xarray as xr

import lifezoo as lz

SEAL = len(b"lifezoo sha256 ") + 32


@pytest.fixture
def saved(tmp_path):
    lz.fit(lz.dataset("shock_absorbers"), "weibull", method="exact", seed=1).save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def zeroed(content, start):
    return content[:start] + bytes(512) + content[start + 512 :]


def test_damage_anywhere_is_found_before_hdf5_reads_the_file(saved, monkeypatch):
    content = saved.read_bytes()
    monkeypatch.setattr(xr, "open_datatree", lambda *_, **__: pytest.fail("the file was parsed"))
    for start in range(512, len(content) - SEAL - 512, 512):
        flipped = content[:start] + bytes([content[start] ^ 1]) + content[start + 1 :]
        for damaged in {flipped, zeroed(content, start), content[:start] + content[start + 1 :]} - {content}:
            saved.write_bytes(damaged)
            with pytest.raises(lz.DataError, match="truncated or damaged"):
                lz.load(saved)


@pytest.mark.slow
def test_a_file_without_a_seal_on_which_hdf5_loops_is_refused(saved):
    content = saved.read_bytes()[:-SEAL]
    # HDF5 never gets past an object of size zero in a global heap.
    saved.write_bytes(zeroed(content, content.index(b"GCOL") + 16))
    program = "import sys, lifezoo; lifezoo.load(sys.argv[1])"
    result = subprocess.run([sys.executable, "-c", program, saved], capture_output=True, timeout=300)
    assert b"truncated or damaged" in result.stderr
