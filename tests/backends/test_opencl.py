"""The `opencl` backend on a real runtime, and what it says where it cannot run."""

import os
import pickle

import attrs
import numpy as np
import pytest

import prelm_core as prelm
from prelm_core.engine import binding
from prelm_core.engine.compute import Compute
from prelm_core.plugin import registry
from prelm_core.recurrence.program import EXTRA_ARITY
from prelm_core.testing import Case, check_backend, compare, covering
from prelm_opencl import OpenCl
from prelm_opencl.devices import find_device

JOBS = ["windows", "series", "loop"]
GRU = prelm.architecture("gru").program()
FLOAT32 = np.dtype("float32")


@pytest.fixture
def device():
    if reason := OpenCl().unavailable():
        pytest.skip(reason)
    return find_device(None)


@pytest.fixture
def limit(device, monkeypatch):
    """Makes the device report less than it has."""
    return lambda **less: monkeypatch.setattr(device, "limits", attrs.evolve(device.limits, **less))


def test_every_extra_kind_is_declared():
    assert set(OpenCl.extra_kinds) == set(EXTRA_ARITY)


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("tile", [None, 8])
def test_kernels_agree_with_the_reference_past_a_tile(device, tile, job):
    _, coupled = covering.covering_programs()
    case = Case(coupled, count=35, window=5, inputs=3, hidden=67, feedback=2, job=job)
    compare(OpenCl(tile=tile), case)


@pytest.mark.whole
def test_the_layout_for_a_gpu_conforms(device):
    """`.ci/run` checks the default layout, with every cell."""
    assert check_backend(OpenCl(tile=8), architectures=[], examples=2) == []


def test_a_cell_may_use_the_kernels_own_words_as_names(device):
    class Wordy(prelm.Architecture):
        def step(self, cell):
            total = cell.input("kernel") + cell.mix("real", cell.state("t")) + cell.state("ROWS")
            return {"h": prelm.tanh(total), "t": cell.input("planes"), "ROWS": cell.input("r")}

    compare(OpenCl(), Case(Wordy().program(), count=2, window=3, hidden=2))


def test_a_model_predicts_as_on_the_cpu_and_survives_pickling(device, rng):
    windows, targets = rng.normal(size=(300, 6, 2)), rng.normal(size=300)
    ours, usual = (
        prelm.RecurrentELM("gru", hidden=9, dtype="float64", backend=name).fit(windows, targets)
        for name in ("opencl", "cpu")
    )
    copy = pickle.loads(pickle.dumps(ours))
    np.testing.assert_allclose(copy.predict(windows), usual.predict(windows), atol=1e-7)


def test_a_device_is_chosen_by_index_or_by_name(device):
    assert OpenCl(device=device.name.upper()).hardware() == device.description
    with pytest.raises(prelm.InputError, match="no OpenCL device 99") as raised:
        prelm.backend("opencl", device=99)
    listed = str(raised.value).partition("Devices: ")[2].split("; ")
    index = next(i for i, each in enumerate(listed) if each.startswith(f"{i}: {device.name}"))
    assert OpenCl(device=index).unavailable() is None


@pytest.mark.parametrize("wanted", [-1, True, 0.5, ""])
def test_a_device_is_an_index_or_a_name(wanted):
    with pytest.raises(prelm.InputError, match="device must be"):
        prelm.backend("opencl", device=wanted)


def test_a_small_device_gets_a_smaller_tile(limit):
    limit(local_bytes=256, group_items=16)
    backend, case = OpenCl(tile=32), Case(GRU, count=9, window=3, hidden=11, dtype="float32")
    source = backend.source(case.reservoir(), FLOAT32)
    # 4 × 4 work-items, and 8 terms × (4 + 4) × 4 bytes.
    assert "NEURON_ITEMS 4\n#define ROW_ITEMS 4\n" in source
    assert "#define TERMS 8\n" in source
    compare(backend, case)


@pytest.mark.parametrize(
    ("less", "words"),
    [
        ({"local_bytes": 4}, "4 bytes of local memory"),
        ({"buffer_bytes": 100}, "allows 100. Use fewer neurons"),
        ({"has_float64": False}, "no float64. Use dtype='float32'"),
    ],
)
def test_what_a_device_lacks_is_named(limit, less, words):
    limit(**less)
    with pytest.raises(prelm.InputError, match=words):
        OpenCl().kernel(Case(GRU, hidden=11).reservoir(), np.dtype("float64"))


def test_a_device_without_float64_still_closes_loops(limit):
    limit(has_float64=False)
    compare(OpenCl(), Case(GRU, count=2, window=4, hidden=3, job="loop", dtype="float32"))


@pytest.mark.parametrize(
    ("pyopencl", "words"),
    [
        ("raise ModuleNotFoundError", "prelm-core[opencl]"),
        ("raise ImportError('no libOpenCL')", "does not load (no libOpenCL)"),
        ("Error = OSError\ndef get_platforms(): raise Error", "no OpenCL runtime was found"),
        ("get_platforms = list", "no OpenCL device was found"),
    ],
)
def test_a_missing_runtime_is_named_and_source_needs_none(python, tmp_path, pyopencl, words):
    (tmp_path / "pyopencl.py").write_text(pyopencl)
    code = f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n"
    code += "from prelm_core.cli.main import main; main()"
    assert words in python("-c", code, "check", "opencl").stderr
    assert "barrier(" in python("-c", code, "kernel", "gru", "--backend", "opencl").stdout


def test_a_runtime_that_builds_nothing_is_unavailable(device, monkeypatch):
    from prelm_opencl import devices

    monkeypatch.setattr(devices, "_TRIAL_KERNEL", "not a kernel")
    monkeypatch.setattr(devices, "_list_devices", lambda: [devices.OpenClDevice(device._device)])
    assert "builds no kernel" in OpenCl().unavailable()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_forked_child_is_told_to_spawn(device, python):
    code = """
import os, numpy as np, prelm_core as prelm
windows = np.ones((9, 3, 1))
model = prelm.RecurrentELM("gru", hidden=4, backend="opencl").fit(windows, np.arange(9))
if os.fork() == 0:
    try:
        model.predict(windows)
    except prelm.InputError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
print(len(model.predict(windows)))
"""
    child, parent = python("-c", code, timeout=120).stdout.splitlines()
    assert "'spawn'" in child
    assert parent == "9"


def test_small_work_does_not_import_pyopencl(python):
    code = """
import sys, numpy as np, prelm_core as prelm
prelm.RecurrentELM("gru", hidden=4).fit(np.ones((9, 3, 1)), np.arange(9))
print("opencl" in prelm.backends(), "pyopencl" in sys.modules)
"""
    assert python("-c", code).stdout.split() == ["True", "False"]


@pytest.mark.parametrize(("rate", "taken"), [(0.5e9, "cpu"), (2e9, "opencl")])
def test_auto_takes_it_for_large_work_only_if_it_is_faster(device, monkeypatch, rate, taken):
    from prelm_cuda.backend import CudaBackend

    rates = {"cpu": 1e9, "opencl": rate}
    monkeypatch.setattr(CudaBackend, "unavailable", lambda self: "no GPU")
    monkeypatch.setattr(binding, "_speed", lambda each, kind: binding.Speed(1, rates[each.name]))
    engine = binding.bind(Case(GRU).reservoir(), Compute(), binding.WindowJob(10**15))
    assert engine.backend.name == taken


def test_auto_prefers_cuda(monkeypatch):
    from prelm_cuda.backend import CudaBackend

    for backend in (CudaBackend, OpenCl):
        monkeypatch.setattr(backend, "unavailable", lambda self: None)
    assert registry.find_slow_start_backend().name == "cuda-tiled"
