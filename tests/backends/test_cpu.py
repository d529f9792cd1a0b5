import subprocess
import sys

import numpy as np
import pytest

import prelm_core as prelm
from prelm_core.recurrence.reservoir import draw

FIT = """
import sys, numpy as np, prelm_core as prelm
from prelm_core.recurrence.reservoir import draw
reservoir = draw(prelm.architecture("elman").program(), prelm.Shape(6, 1, 7), 0)
X = np.random.default_rng(0).normal(size=(70, 6, 1))
ours = prelm.backend("cpu").kernel(reservoir, np.dtype("float32"))(X)
theirs = prelm.backend("reference").kernel(reservoir, np.dtype("float64"))(X)
assert np.abs(ours - theirs).max() < 1e-5
print("compiled" if "numba" in sys.modules else "loaded")
"""


def test_the_cache_survives_rivals_and_damage(python, tmp_path, monkeypatch):
    monkeypatch.setenv("PRELM_CACHE_DIR", str(tmp_path))
    rival = subprocess.Popen([sys.executable, "-c", FIT])
    assert python("-c", FIT).returncode == 0
    assert rival.wait() == 0
    assert python("-c", FIT).stdout == "loaded\n"
    (file,) = tmp_path.iterdir()
    content = bytearray(file.read_bytes())
    content[len(content) // 4] ^= 0xFF
    file.write_bytes(content)
    assert python("-c", FIT).stdout == "compiled\n"
    assert python("-c", FIT).stdout == "loaded\n"


def test_an_unwritable_cache_and_a_generic_processor_work(python, tmp_path):
    (tmp_path / "file").touch()
    result = python(
        "-c", FIT, env={"PRELM_CACHE_DIR": tmp_path / "file" / "below", "NUMBA_CPU_NAME": "generic"}
    )
    assert result.stdout == "compiled\n", result.stderr


def test_one_kernel_serves_all_sizes_and_lags():
    def source(window, hidden, lags):
        program = prelm.architecture("elman", lags=lags).program()
        return prelm.backend("cpu").source(
            draw(program, prelm.Shape(window, 1, hidden), 0), np.dtype("f4")
        )

    assert source(5, 3, None) == source(50, 100, 7)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float32", 3e-6), ("float64", 1e-14)])
@pytest.mark.parametrize(
    ("name", "exact"),
    [("tanh", np.tanh), ("sigmoid", lambda x: 1 / (1 + np.exp(-x))), ("sin", np.sin)],
)
def test_activations_are_accurate_over_their_whole_range(name, exact, dtype, tolerance):
    program = prelm.Program((prelm.Op("input", name="a"), prelm.Op(name, (0,))), (("h", 1),))
    weights = {"a.W": np.ones((1, 1)), "a.b": np.zeros(1)}
    kernel = prelm.backend("cpu").kernel(
        prelm.Reservoir(program, prelm.Shape(1, 1, 1), weights), np.dtype(dtype)
    )
    x = np.r_[np.linspace(-45, 45, 20001), -600, 600, np.nan].astype(dtype).astype(float)
    np.testing.assert_allclose(kernel(x[:, None, None])[:, 0], exact(x), rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    "out",
    [np.zeros((4, 3), "f8"), np.zeros((4, 4), "f4"), np.zeros((4, 3), "f4", order="F")],
    ids=["dtype", "width", "order"],
)
def test_the_series_kernel_refuses_an_array_that_it_would_fill_wrongly(out):
    reservoir = draw(prelm.architecture("elman").program(), prelm.Shape(2, 1, 3), 0)
    kernel = prelm.backend("cpu").series_kernel(reservoir, np.dtype("f4"))
    memory = {"h": np.zeros((1, 2, 3))}
    segments = prelm.Segments(np.ones((4, 1)), np.array([0]), np.array([4]), memory, np.arange(4))
    with pytest.raises(ValueError, match="does not fit"):
        kernel(segments, out)
