"""The paper's experiments on speed-up, accuracy, the split of time, and energy."""

import contextlib
import functools
from pathlib import Path
from typing import Any

import numpy as np

import prelm_core as prelm
from prelm_core._base.plotting import saved_figure
from prelm_core._base.threads import serial_blas
from prelm_core.engine.binding import bind
from prelm_core.engine.compute import Compute
from prelm_core.engine.windows import ArrayWindows
from prelm_core.readout.factor import Solver
from prelm_core.readout.ridge import solve_ridge
from prelm_core.recurrence.costs import flops
from prelm_core.regression.training import DataShape, RegressionOptions, fit_features

from .datasets import PUBLISHED, Dataset, rmse
from .pages import DOCS, publish, table
from .timing import figure, race, seconds

CELLS = ["elman", "jordan", "narmax", "fully-connected", "lstm", "gru"]
SIZES = [5, 10, 20, 50, 100]
WATTS = {"reference": 30, "cpu": 30, "cuda-basic": 300, "cuda-tiled": 300}  # the paper's


@functools.cache
def fast_backends() -> list[str]:
    """Those of ours that really run here."""
    names = []
    for name in ["cpu", "cuda-basic", "cuda-tiled"]:
        with contextlib.suppress(prelm.InputError):
            names.append(prelm.backend(name).name)
    return names


def cell_for(name: str, data: Dataset) -> prelm.Architecture:
    """With all 3,197 lags, one fully connected window would take 26 GFLOP."""
    limited = data.window > 50 and name in ("elman", "fully-connected")
    return prelm.architecture(name, **({"lags": 10} if limited else {}))


def bare(cell: prelm.Architecture, backend: str, hidden: int, seed: int = 0) -> Any:
    return prelm.RecurrentELM(
        cell, backend, hidden, ridge=0, direct=False, solver="qr", random_state=seed
    )


def rows_for(cell: prelm.Architecture, data: Dataset, hidden: int, backend: str) -> int:
    """As many as take a fraction of a second, with arithmetic costing less than an activation."""
    steps = data.window if cell.program().carries_state else 1
    work = (
        hidden
        * (
            flops(cell.program(), prelm.Shape(data.window, 1, hidden))
            + 60 * steps
            + 4 * hidden
            + 300
        )
        + 50 * data.window
    )
    budget, least = {"reference": (1.5e8, 64), "cpu": (3e9, 512)}.get(backend, (1e11, 4096))
    return min(data.cut, max(least, int(budget / work)))


@functools.cache
def row_seconds(name: str, data: Dataset, hidden: int) -> dict[str, tuple[float, float]]:
    """For each backend, the time to fit a row, and its spread."""
    cell, rivals, counts = cell_for(name, data), {}, {}
    for backend in ["reference", *fast_backends()]:
        counts[backend] = rows_for(cell, data, hidden, backend)
        rivals[backend] = functools.partial(
            bare(cell, backend, hidden).fit, *data.training(counts[backend])
        )
    timings = race(rivals, repeats=2 if data.window > 50 else 3, pause=0, warm=False)
    return {
        backend: (timing.seconds / counts[backend], timing.spread)
        for backend, timing in timings.items()
    }


def speed_up(name: str, data: Dataset, hidden: int, backend: str) -> str:
    times = row_seconds(name, data, hidden)
    (slow, one), (fast, other) = times["reference"], times[backend]
    return f"{slow / fast:.1f} ±{np.hypot(one, other):.0%}"


def speed_ups(sets: dict[str, Dataset]) -> None:
    rows = [
        [
            data.label,
            data.window,
            backend,
            *(speed_up(name, data, 50, backend) for name in CELLS),
            PUBLISHED[data.name].over_sequential,
        ]
        for data in sets.values()
        for backend in fast_backends()
    ]
    publish(
        "paper.md",
        "speed-ups",
        table(["set", "Q", "backend", *CELLS, "the paper's GPU"], rows),
    )
    swept = [sets["energy"], sets["temperature"]]
    with saved_figure(DOCS / "images/speed-ups.png") as picture:
        picture.set_size_inches(10, 3.4 * len(fast_backends()))
        grid = picture.subplots(len(fast_backends()), len(swept), squeeze=False, sharey=True)
        for backend, line in zip(fast_backends(), grid):
            for data, axes in zip(swept, line):
                for name in CELLS:
                    times = [row_seconds(name, data, hidden) for hidden in SIZES]
                    axes.plot(
                        SIZES,
                        [t["reference"][0] / t[backend][0] for t in times],
                        marker="o",
                        label=name,
                    )
                axes.set(
                    title=f"{data.label}, Q = {data.window}",
                    xlabel="M",
                    ylabel=f"{backend} over reference",
                )
        picture.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right upper")


def _scores(name: str, data: Dataset, backend: str) -> np.ndarray:
    """The test RMSE with each of five seeds."""
    hidden, most = {10: (10, 4000), 50: (20, 1000)}.get(data.window, (10, 64))
    X, y = data.testing(most)
    models = (bare(cell_for(name, data), backend, hidden, seed) for seed in range(5))
    return np.array([rmse(model.fit(*data.training(most)).predict(X), y) for model in models])


def errors(sets: dict[str, Dataset]) -> None:
    rows = []
    for data in sets.values():
        expected, *others = (
            np.array([_scores(name, data, backend) for name in CELLS])
            for backend in ["reference", *fast_backends()]
        )
        cells = [f"{scores.mean():.3f} ± {scores.std(ddof=1):.3f}" for scores in expected]
        rows.append([data.label, *cells, f"{np.abs(np.array(others) / expected - 1).max():.0e}"])
    publish("paper.md", "errors", table(["set", *CELLS, "gap"], rows))


@serial_blas
def _stages(name: str, backend_name: str, X: np.ndarray, y: np.ndarray) -> list[float]:
    """Each stage is timed with those before it, which are then taken off.

    Noise would swamp a small difference of medians, so each time is the least of many runs.
    """
    backend, cell = prelm.backend(backend_name), prelm.architecture(name)
    options, compute = RegressionOptions(50, direct=False), Compute(backend, threads=1)

    def set_up() -> Any:
        data, shape = ArrayWindows(X[:, :, None], y[:, None]), DataShape(X.shape[1], 1, 1)
        features, _ = fit_features(cell.program(), options, shape, data, compute)
        return bind(features.reservoir, compute)

    engine, size = set_up(), backend.block_bytes // (8 * 62)
    windows = np.repeat(X[:, :, None], 1 + cell.program().uses("residuals"), axis=2)
    blocks = [
        prelm.Block(windows[i : i + size], y[i : i + size, None]) for i in range(0, len(X), size)
    ]
    send = backend.device().upload if hasattr(backend, "device") else np.asarray
    stages = {
        "set-up": set_up,
        "transfer": lambda: [send(block.windows.astype(np.float32).ravel()) for block in blocks],
        "H": lambda: [
            backend.project(engine.window_kernel, block.windows, np.zeros((50, 1)))
            for block in blocks
        ],
        "β": lambda: solve_ridge(
            backend.reduce(engine.window_kernel, blocks, 52, Solver("qr")), 1, 0
        ),
    }
    first, transfer, hidden, whole = (
        min(timing.runs) for timing in race(stages, repeats=15, pause=0).values()
    )
    return [first, transfer, hidden - transfer, whole - hidden]


def time_split(data: Dataset) -> None:
    rows = []
    for backend in fast_backends():
        for name in CELLS:
            stages = _stages(name, backend, *data.training())
            rows.append(
                [
                    backend,
                    name,
                    *(f"{stage / sum(stages):.0%}" for stage in stages),
                    figure(1e3 * sum(stages)),
                ]
            )
    publish(
        "paper.md",
        "split",
        table(["backend", "cell", "set-up", "transfer", "H", "β", "ms"], rows),
    )


def _joules() -> float | None:
    """The processor packages' energy counters, where they can be read."""
    try:
        readings = [
            int(path.read_text())
            for path in Path("/sys/class/powercap").glob("intel-rapl:?/energy_uj")
        ]
    except OSError:
        return None
    return sum(readings) / 1e6 if readings else None


def energy(data: Dataset) -> None:
    rows = []
    for backend in ["reference", *fast_backends()]:
        X, y = data.training(10_000 if backend == "reference" else None)
        model, before, share = (
            bare(prelm.architecture("elman"), backend, 50),
            _joules(),
            len(X) / data.cut,
        )
        spent = seconds(functools.partial(model.fit, X, y)) / share
        used = (_joules() or 0) - (before or 0)
        counted = before is not None and used > 0 and not backend.startswith("cuda")
        joules = (
            f"{figure(used / share)} (counters)"
            if counted
            else f"{figure(spent * WATTS[backend])} (estimate: {WATTS[backend]} W)"
        )
        rows.append([backend, f"{share:.0%}", figure(spent), joules])
    rows += [
        ["the paper's sequential", "", "1,920", "57,600 (estimate: 30 W)"],
        ["the paper's GPU", "", "3.71", "1,113 (estimate: 300 W)"],
    ]
    publish(
        "paper.md",
        "energy",
        table(["backend", "rows timed", "seconds for all rows", "joules"], rows),
    )


def run(sets: dict[str, Dataset]) -> None:
    for name in CELLS:  # compiles
        for backend in fast_backends():
            bare(prelm.architecture(name), backend, 5).fit(*sets["energy"].training(64))
    speed_ups(sets)
    errors(sets)
    time_split(sets["energy"])
    energy(sets["temperature"])
