"""The kernels compile and assemble for real GPUs, within what their launches need.

They are built as on a device: NVVM's PTX, assembled by the linker that Numba calls.
"""

import re
from types import SimpleNamespace

import numpy as np
import pytest

import prelm_core as prelm
from prelm_core.plugin.registry import create
from prelm_core.recurrence.pooling import with_pools
from prelm_core.testing import Case
from prelm_core.testing.cases import covering_programs

TARGETS = ["sm_75", "sm_80", "sm_90", "sm_120"]
BACKENDS = [("cuda-basic", {}), ("cuda-tiled", {"tile": 16}), ("cuda-tiled", {"tile": 32})]
PROGRAMS = {
    name: prelm.architecture(name).program()
    for name in ["elman", "esn", "fully-connected", "gru", "jordan", "lstm", "narmax"]
}
PROGRAMS |= {
    f"dense-{name}": prelm.architecture(name, recurrence="dense").program()
    for name in ["gru", "lstm"]
}
PROGRAMS["every-activation"] = covering_programs()[0]


@pytest.fixture
def assemble(cuda_extra):
    from cuda.core import Linker, LinkerOptions, ObjectCode

    def run(ptx, target, threads):
        arch = target + "a" * (int(target[3:]) >= 90)  # as Numba names a device's own
        options = LinkerOptions(arch=arch, ptxas_options="-v", no_cache=True)
        linker = Linker(ObjectCode.from_ptx(ptx.encode()), options=options)
        linker.link("cubin")
        log = linker.get_info_log().replace("\0", "")
        assert set(re.findall(r"(\d+) bytes spill", log)) == {"0"}, log
        assert int(re.search(r"Used (\d+) registers", log)[1]) * threads <= 65_536
        assert all(int(size) <= 48 * 1024 for size in re.findall(r"(\d+) bytes smem", log))

    return run


def test_a_device_runs_the_ptx_that_is_checked(cuda_extra, monkeypatch):
    """Numba's dispatcher compiles for a pretended card, and stops short of loading the result."""
    from numba.cuda import codegen, dispatcher

    card = SimpleNamespace(compute_capability=(8, 0))
    monkeypatch.setattr(dispatcher, "get_current_device", lambda: card)
    monkeypatch.setattr(codegen.devices, "get_context", lambda: SimpleNamespace(device=card))
    monkeypatch.setattr(dispatcher._Kernel, "bind", lambda kernel: None)
    dtype, backend = np.dtype("float32"), create("backend", "cuda-basic", {})
    generated = backend.generate_window_kernel(PROGRAMS["jordan"], prelm.Shape(5, 1, 5), dtype)
    kernel = generated.code.make_dispatcher().compile(generated.signature(dtype))
    assert not kernel.library._lto

    def instructions(ptx):
        return re.findall(r"^\t[a-z][\w.]*", ptx, re.MULTILINE)

    checked = generated.code.compile_ptx(generated.signature(dtype), (8, 0))
    assert instructions(kernel.inspect_asm(None)) == instructions(checked) != []


def h_kernels():
    for label, program in PROGRAMS.items():
        for i, (name, options) in enumerate(BACKENDS):
            marks = [] if (label, i) == ("elman", 2) else [pytest.mark.whole]
            yield pytest.param(
                name,
                options,
                Case(program, window=50, hidden=50, dtype="float32"),
                id=f"{label}-{i}",
                marks=marks,
            )
    others = {
        "long": Case(PROGRAMS["elman"], window=3197, hidden=100, dtype="float32"),
        "inputs": Case(PROGRAMS["elman"], window=50, inputs=3, hidden=50, dtype="float32"),
        "double": Case(PROGRAMS["gru"], window=10, inputs=20, hidden=50),
    }
    for label, case in others.items():
        for i, backend in enumerate(BACKENDS):
            yield pytest.param(*backend, case, id=f"{label}-{i}", marks=pytest.mark.whole)


@pytest.mark.parametrize(("name", "options", "case"), list(h_kernels()))
def test_h_kernels_assemble(name, options, case, assemble):
    backend, reservoir, dtype = (
        create("backend", name, options),
        case.reservoir(),
        np.dtype(case.dtype),
    )
    block = backend.generate_window_kernel(reservoir.program, reservoir.shape, dtype).block
    for target in TARGETS:
        ptx = backend.ptx(reservoir, dtype, target)
        assemble(ptx, target, block[0] * block[1])
        assert (".f64" in ptx) == (case.dtype == "float64")


def series_kernels():
    for label in ["esn", "fully-connected", "lstm", "narmax", "dense-gru", "pooled-elman"]:
        for i, (name, options) in enumerate(BACKENDS[:2]):
            marks = [] if (label, i) == ("esn", 1) else [pytest.mark.whole]
            yield pytest.param(name, options, label, id=f"{label}-{i}", marks=marks)


@pytest.mark.parametrize(("name", "options", "label"), list(series_kernels()))
def test_series_kernels_assemble(name, options, label, assemble):
    program, dtype = PROGRAMS[label.removeprefix("pooled-")], np.dtype("float32")
    if label.startswith("pooled"):
        program = with_pools(program, ("max", "run"))
    backend = create("backend", name, options)
    generated = backend.generate_series_kernel(program, prelm.Shape(50, 1, 50), dtype)
    for target in [TARGETS[0], TARGETS[-1]]:
        ptx = generated.code.compile_ptx(generated.signature(dtype), divmod(int(target[3:]), 10))
        assemble(ptx, target, generated.block[0] * generated.block[1])
        assert ".f64" not in ptx


@pytest.mark.parametrize(
    "target", [TARGETS[0], *(pytest.param(t, marks=pytest.mark.whole) for t in TARGETS[1:])]
)
def test_readout_kernels_assemble(target, assemble):
    from numba import float32, float64, int32, int64

    from prelm_cuda.readout import DIVIDE, FILL, GRAM, PICK, PROJECT, SCALE

    single, double = float32[::1], float64[::1]
    for code, signature in [
        (PICK, (*[int64] * 3, double, int32[::1], single)),
        (FILL, (*[int64] * 4, single, *[int64] * 4, double, int64, double, double)),
        (SCALE, (int64, double, double)),
        (GRAM, (*[int64] * 4, double, double)),
        (DIVIDE, (*[int64] * 3, double, double)),
        (PROJECT, (*[int64] * 3, single, double, double)),
    ]:
        assemble(code.compile_ptx(signature, divmod(int(target[3:]), 10)), target, code.threads)


def test_the_command_prints_ptx_that_assembles(command, assemble):
    assemble(
        command("kernel", "jordan", "--backend", "cuda-basic", "--ptx", "sm_80").stdout,
        "sm_80",
        256,
    )


@pytest.mark.parametrize("backend", ["cpu", "cuda-basic", "cuda-tiled"])
def test_the_command_prints_source_in_the_cells_own_names(backend, command):
    source = command("kernel", "gru", "--backend", backend).stdout
    compile(source, "printed", "exec")
    assert "z = sigmoid(" in source
