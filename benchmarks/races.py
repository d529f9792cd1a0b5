"""Whole jobs beside their peers."""

import functools
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import prelm_core as prelm
from prelm_core._base.machine import cores
from prelm_core._base.threads import ordered_map, serial_blas
from prelm_core.readout.factor import Solver
from prelm_core.readout.ridge import solve_ridge

from .datasets import Dataset, generated
from .pages import publish, table
from .timing import figure, race

Work = Callable[[], object]


def _row(work: str, peer: str, ours: Work, theirs: Work, repeats: int = 5) -> list[str]:
    a, b = race({"ours": ours, "peer": theirs}, repeats).values()
    return [work, a.text(), peer, b.text(), f"**{figure(b.seconds / a.seconds)}×**"]


def readout() -> list[str]:
    """Both get the rows by columns, as the H kernel gives them."""
    rows = np.random.default_rng(0).normal(size=(52, 200_000)).T
    rows[:, 0] = 1

    def reduce(first: int) -> prelm.Factor:
        blocks = (
            np.array(rows[at : at + 2500], order="F") for at in range(first, first + 12_500, 2500)
        )
        return Solver("qr").reduce(blocks, 52)

    @serial_blas
    def ours() -> np.ndarray:
        factors = ordered_map(reduce, range(0, len(rows), 12_500), cores(), "")
        return solve_ridge(functools.reduce(prelm.Factor.merge, factors), 1, 0)

    def theirs() -> np.ndarray:
        return np.linalg.lstsq(rows[:, :-1], rows[:, -1:])[0]

    np.testing.assert_allclose(ours(), theirs(), atol=1e-12)
    return _row("QR readout of 200,000 × 50", "`numpy.linalg.lstsq`", ours, theirs, 7)


def threads(data: Dataset) -> list[str]:
    two, one = (
        functools.partial(
            prelm.RecurrentELM("lstm", "cpu", 50, threads=count).fit, *data.training(100_000)
        )
        for count in (2, 1)
    )
    return _row("fit an LSTM, Q = 50, M = 50, on two threads", "one thread", two, one, 7)


def machine_threads() -> list[str]:
    """What two threads gain here on a job with no serial part."""
    matrix = np.ones((2048, 2048), np.float32)
    two, one = (threadpool_limits.wrap(limits=count)(lambda: matrix @ matrix) for count in (2, 1))
    return _row("for comparison, `sgemm` on two threads", "one thread", two, one, 7)


def command(file: Path) -> list[str]:
    def python(*arguments: object) -> Work:
        return lambda: subprocess.run(
            [sys.executable, *map(str, arguments)], check=True, capture_output=True
        )

    ours = python("-m", "prelm_core", "forecast", file, "--horizon", 12)
    return _row(
        f"`prelm forecast {file.name}`, warm cache",
        "importing numba, pandas and scipy.linalg",
        ours,
        python("-c", "import numba, pandas, scipy.linalg"),
    )


def reader(scratch: Path) -> list[str]:
    frame = pd.DataFrame(
        {
            "date": pd.date_range("2000", periods=10**6, freq="min"),
            "value": generated(10**6).round(4),
        }
    )
    frame.to_csv(file := scratch / "million.csv", index=False)
    return _row(
        "read a million rows",
        "`pandas.read_csv` with dates",
        lambda: prelm.read(file, "value"),
        lambda: pd.read_csv(file, parse_dates=["date"]),
    )


def run(sets: dict[str, Dataset], folder: Path | None) -> None:
    with tempfile.TemporaryDirectory() as name:
        monthly = folder / "forecast/airline.csv" if folder else Path(name) / "generated.csv"
        if not folder:
            pd.DataFrame(
                {"month": pd.date_range("1949", periods=144, freq="MS"), "value": generated(144)}
            ).to_csv(monthly, index=False)
        rows = [
            readout(),
            threads(sets["temperature"]),
            machine_threads(),
            command(monthly),
            reader(Path(name)),
        ]
    publish(
        "performance.md",
        "races",
        table(["ours", "seconds", "peer", "seconds", "ratio"], rows),
    )
