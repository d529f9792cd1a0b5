"""Each check of the watched simulator fires on a kernel that is broken on purpose."""

import numpy as np
import pytest

import prelm_core as prelm
from prelm_core.testing import Case, ConformanceError, compare

pytestmark = pytest.mark.usefixtures("cuda_extra")

cuda = None  # set when a kernel is linked


def reverse(out, flaw):
    shared, me = cuda.shared.array(160, np.float32), cuda.threadIdx.x
    stride = 32 if flaw == "banks" else 1
    if flaw != "unwritten" or me:
        shared[me * stride] = me
    if flaw != "race" and (flaw != "skip" or me):
        cuda.syncthreads()
    value = shared[me if flaw == "skip" else 0 if flaw == "race" else (3 - me) * stride]
    out[me + {"negative": -1, "beyond": 1}.get(flaw, 0)] = value


def run(flaw):
    from prelm_cuda.devices import DeviceCode
    from prelm_cuda.watcher import Watcher

    watcher = Watcher(follow_warps=True)
    out = watcher.allocate(4, np.dtype("float32"))
    watcher.launch(
        DeviceCode.of(reverse, 4), (2 if flaw == "blocks" else 1, 1), (4, 1), [out, flaw]
    )
    return watcher.download(out, 4).tolist(), watcher.bank_conflicts


def test_a_sound_kernel_passes():
    assert run(None) == ([3, 2, 1, 0], 0)


def test_bank_conflicts_are_counted():
    assert run("banks")[1] == 6


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ("race", "race on shared"),
        ("blocks", "race on global"),
        ("skip", "skip a barrier"),
        ("unwritten", "unwritten shared"),
        ("negative", "index -1"),
        ("beyond", "index 4"),
    ],
)
def test_a_broken_kernel_fails(flaw, words):
    with pytest.raises(AssertionError, match=words):
        run(flaw)


def test_the_papers_missing_barrier_is_caught(monkeypatch):
    from prelm_cuda_tiled.generator import TiledGenerator

    sound = TiledGenerator.render_streamed_sums
    monkeypatch.setattr(TiledGenerator, "render_streamed_sums", lambda *args: sound(*args)[:-1])
    case = Case(prelm.architecture("jordan").program(), count=2, window=17, hidden=2)
    with pytest.raises(ConformanceError, match="race on shared"):
        compare(prelm.backend("cuda-tiled", simulate="watched"), case)


@pytest.mark.parametrize(
    ("grid", "block"), [((0, 1), (4, 1)), ((1, 0), (4, 1)), ((1, 2**16), (4, 1)), ((1, 1), (5, 1))]
)
def test_a_launch_that_a_gpu_would_refuse_fails(grid, block):
    from prelm_cuda.devices import DeviceCode
    from prelm_cuda.watcher import Watcher

    with pytest.raises(AssertionError, match="cannot launch"):
        Watcher().launch(DeviceCode.of(reverse, 4), grid, block, [])
