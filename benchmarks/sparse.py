"""The `cpu` kernels on sparse recurrent matrices, beside the same matrices given dense."""

import functools
import time
from collections.abc import Callable

import numpy as np
from scipy import sparse

import prelm_core as prelm
from prelm_core import Op

from .pages import publish, table
from .timing import figure

COUNT, STEPS = 128, 20
_DTYPE = np.dtype("float32")
_REPEATS = 7


def echo_state_network(matrix: np.ndarray | sparse.csr_array) -> prelm.Reservoir:
    """Return the reservoir h ← tanh(W x + b + U h), with this matrix as U."""
    kind = "sparse_mix" if sparse.issparse(matrix) else "mix"
    ops = (Op("input", name="h"), Op("state", name="h"), Op(kind, (1,), "h"), Op("add", (0, 2)))
    program = prelm.Program((*ops, Op("tanh", (3,))), (("h", 4),))
    neurons, random = matrix.shape[0], np.random.default_rng(0)
    weights = {"h.W": random.normal(size=(neurons, 1)), "h.b": np.zeros(neurons), "h.U": matrix}
    return prelm.Reservoir(program, prelm.Shape(STEPS, 1, neurons), weights)


def set_up(reservoir: prelm.Reservoir) -> list[Callable[[], object]]:
    """Return the same steps as three jobs: as windows, as that many series, and as one series."""
    backend, neurons = prelm.backend("cpu"), reservoir.shape.hidden
    windows = np.random.default_rng(1).normal(size=(COUNT, STEPS, 1))
    values, out = windows.reshape(-1, 1), np.empty((COUNT, neurons), _DTYPE)
    slots = np.full(len(values), -1)
    slots[STEPS - 1 :: STEPS] = np.arange(COUNT)
    jobs: list[Callable[[], object]] = [
        functools.partial(backend.kernel(reservoir, _DTYPE), windows)
    ]
    series_kernel = backend.series_kernel(reservoir, _DTYPE)
    for length in (STEPS, len(values)):
        starts = np.arange(0, len(values), length)
        memory = {"h": np.zeros((len(starts), 1, neurons))}
        segments = prelm.Segments(values, starts, starts + length, memory, slots, whole=True)
        jobs.append(functools.partial(series_kernel, segments, out))
    return jobs


def least_milliseconds(work: Callable[[], object]) -> str:
    """Return the least processor time of several runs, as text."""
    runs = []
    for _ in range(_REPEATS):
        start = time.process_time()
        work()
        runs.append(time.process_time() - start)
    return figure(1000 * min(runs))


def measure(label: str, matrix: np.ndarray | sparse.csr_array) -> list[str]:
    """Return a row of the table: the times to set the kernels up, and to run each job."""
    prepare = functools.partial(set_up, echo_state_network(matrix))
    return [label, *map(least_milliseconds, [prepare, *prepare()])]


def random_matrix(neurons: int, density: float) -> sparse.csr_array:
    """Return a matrix with normal entries at random places, and a spectral radius near 0.9."""
    random = np.random.default_rng(2)
    matrix = sparse.csr_array(sparse.random(neurons, neurons, density, "csr", None, random))
    matrix.data = random.normal(0, 0.9 / np.sqrt(density * neurons), matrix.nnz)
    return matrix


def run() -> None:
    ring = sparse.csr_array(sparse.diags([0.9, 0.9], [-1, 4999], (5000, 5000)))
    tenth = random_matrix(500, 0.1)
    rows = [
        measure("ring, M = 5,000", ring),
        measure("random, 0.2%, M = 5,000", random_matrix(5000, 0.002)),
        measure("random, 10%, M = 500", tenth),
        measure("the same, given dense", tenth.toarray()),
    ]
    header = ["matrix", "set-up", f"{COUNT} windows", f"{COUNT} series", "one series"]
    publish("performance.md", "sparse", table(header, rows))
