"""The kernels compile and assemble for real GPUs, within what their launches need."""

import re
import shutil
import subprocess
import sysconfig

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
def assemble(cuda_extra, tmp_path):
    ptxas = shutil.which(
        "ptxas", path=f"{sysconfig.get_path('purelib')}/nvidia/cu13/bin"
    ) or shutil.which("ptxas")
    if not ptxas:
        pytest.skip("ptxas is not installed")

    def run(ptx, target, threads):
        (tmp_path / "k.ptx").write_text(ptx)
        done = subprocess.run(
            [ptxas, "-v", f"-arch={target}", "k.ptx"], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert set(re.findall(r"(\d+) bytes spill", done.stderr)) == {"0"}, done.stderr
        assert int(re.search(r"Used (\d+) registers", done.stderr)[1]) * threads <= 65_536
        assert all(int(size) <= 48 * 1024 for size in re.findall(r"(\d+) bytes smem", done.stderr))

    return run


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
    block = backend.generate(reservoir.program, reservoir.shape, dtype).block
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
    generated = backend.generate_carried(program, prelm.Shape(50, 1, 50), dtype)
    for target in [TARGETS[0], TARGETS[-1]]:
        ptx = generated.code.ptx(generated.signature(dtype), divmod(int(target[3:]), 10))
        assemble(ptx, target, generated.block[0] * generated.block[1])
        assert ".f64" not in ptx


@pytest.mark.parametrize(
    "target", [TARGETS[0], *(pytest.param(t, marks=pytest.mark.whole) for t in TARGETS[1:])]
)
def test_readout_kernels_assemble(target, assemble):
    from numba import float32, float64, int64

    from prelm_cuda.readout_kernels import MERGE, PROJECT, REDUCE

    single, double = float32[::1], float64[::1]
    for code, signature in [
        (REDUCE, (*[int64] * 3, single, *[double] * 4)),
        (MERGE, (int64, int64, double)),
        (PROJECT, (*[int64] * 3, single, double, double)),
    ]:
        assemble(code.ptx(signature, divmod(int(target[3:]), 10)), target, code.threads)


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
