"""`python -m benchmarks.opencl` times the `opencl` kernels beside `cpu`, for docs/opencl.md."""

import functools
import time
from collections.abc import Callable

import numpy as np

import prelm_core as prelm
from prelm_core.recurrence.reservoir import draw
from prelm_core.recurrence.segments import blank_memory

from .pages import hardware, publish, table
from .sparse import echo_state_network, random_matrix

WINDOWS, STEPS, SERIES, ROWS, NEURONS = 4096, 20, 64, 32_768, 128
_DTYPE = np.dtype("float32")
_REPEATS = 5
_CELLS = [
    *((name, {}) for name in ("elman", "jordan", "narmax", "fully-connected", "gru", "lstm")),
    ("lstm", {"recurrence": "dense"}),
]


def set_up(name: str, reservoir: prelm.Reservoir) -> list[Callable[[], object]]:
    """Return four jobs on a backend: windows, many series, one series and one closed loop."""
    backend, random, lead = prelm.backend(name), np.random.default_rng(0), reservoir.lead
    windows = random.normal(size=(WINDOWS, STEPS, reservoir.channels))
    jobs: list[Callable[[], object]] = [
        functools.partial(backend.kernel(reservoir, _DTYPE), windows)
    ]
    values = random.normal(size=(ROWS, reservoir.channels))
    out, kernel = (
        np.empty((ROWS, reservoir.width), _DTYPE),
        backend.series_kernel(reservoir, _DTYPE),
    )
    for count in (SERIES, 1):
        firsts = np.arange(0, ROWS, ROWS // count)
        slots = np.where(np.arange(ROWS) % (ROWS // count) < lead, -1, np.arange(ROWS))
        memory = blank_memory(reservoir, count)
        segments = prelm.Segments(values, firsts + lead, firsts + ROWS // count, memory, slots)
        jobs.append(functools.partial(kernel, segments, out))
    readouts = random.normal(size=(1, 1 + reservoir.width, 1)) / reservoir.width
    limits = np.array([[-3.0], [3.0]])
    loop = prelm.Loop(values[None, :4096], lead, memory, readouts, 0, (0,), limits)
    return [*jobs, functools.partial(backend.loop_kernel(reservoir, _DTYPE), loop)]


def compare(ours: Callable[[], object], usual: Callable[[], object]) -> str:
    """Return the ratio of the least processor times of two jobs that run in turn, as text."""
    seconds = np.empty((_REPEATS, 2))
    for repeat, side in np.ndindex(seconds.shape):
        start = time.process_time()
        (ours, usual)[side]()
        seconds[repeat, side] = time.process_time() - start
    return f"{seconds[:, 0].min() / seconds[:, 1].min():.1f}"


def run() -> None:
    reservoirs = {}
    for name, options in _CELLS:
        program = prelm.architecture(name, **options).program()
        label = ", ".join([f"`{name}`", *options.values()])
        reservoirs[label] = draw(program, prelm.Shape(STEPS, 1, NEURONS), seed=0)
    reservoirs["sparse, 2%, M = 500"] = echo_state_network(random_matrix(500, 0.02))
    rows = [
        [label, *map(compare, set_up("opencl", reservoir), set_up("cpu", reservoir))]
        for label, reservoir in reservoirs.items()
    ]
    header = ["cell", "windows", f"{SERIES} series", "one series", "closed loop"]
    device = f"The device is {prelm.backend('opencl').hardware()}."
    publish("opencl.md", "speed", f"{table(header, rows)}\n\n{hardware('pyopencl')}\n{device}")


if __name__ == "__main__":
    run()
