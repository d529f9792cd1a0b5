"""H alone: beside the peers, beside the machine's peak, and at sizes that could hide a cliff."""

import functools
import os
import platform
import subprocess
import sys
import tempfile
from typing import Any

import numpy as np

import prelm_core as prelm
from prelm_core import sigmoid, tanh
from prelm_core.plugin.registry import create
from prelm_core.recurrence.costs import flops

from .pages import publish, table
from .timing import figure, race

WINDOW = HIDDEN = 50
SHAPE = prelm.Shape(WINDOW, 1, HIDDEN)
CELLS = {
    name: prelm.architecture(name)
    for name in ["elman", "jordan", "narmax", "fully-connected", "lstm", "gru"]
}
CELLS |= {f"dense {name}": prelm.architecture(name, recurrence="dense") for name in ["lstm", "gru"]}

_FRESH = """
import sys, timeit
from benchmarks.kernels import CELLS, ours, windows
X = windows(8192)
ours(CELLS["jordan"], X)  # starts Numba
for name in ("lstm", "dense gru"):
    compiling = timeit.timeit(lambda: ours(CELLS[name], X), number=1)
    model = ours(CELLS[name], X)
    print(compiling, min(timeit.repeat(lambda: model.transform(X), number=1)) / len(X))
"""


class Activations(prelm.Architecture):
    """An LSTM's five activations, and next to nothing else."""

    def step(self, cell: prelm.Cell) -> prelm.States:
        a, b, c, d, h = (cell.state(name) for name in "abcdh")
        return {
            "a": sigmoid(h),
            "b": sigmoid(a),
            "c": sigmoid(b),
            "d": tanh(c),
            "h": tanh(d + cell.input("x")),
        }


def windows(count: int, *shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((count, *(shape or [WINDOW])), np.float32)


def ours(cell: prelm.Architecture, X: np.ndarray, hidden: int = HIDDEN) -> Any:
    return prelm.RecurrentELM(cell, "cpu", hidden, ridge=1, standardize=False, direct=False).fit(
        X[:64], X[:64].reshape(64, -1)[:, 0]
    )


def beside_peers() -> None:
    from . import peers

    X = windows(32_768)
    diagonal = ours(CELLS["lstm"], X)
    scan = peers.at_best_batch(peers.jax_scan(diagonal.weights_), X[:16_384])
    loop = peers.plain_numba(diagonal.weights_)
    for peer in (scan, loop):
        np.testing.assert_allclose(peer(X[:64]), diagonal.transform(X[:64]), atol=1e-4)
    cases = [
        ("diagonal LSTM", diagonal, "JAX `jit` of `scan`", scan, X),
        ("diagonal LSTM", diagonal, "the paper's loop in Numba `prange`", loop, X[:16_384]),
    ]
    for name in ("lstm", "gru"):
        forward = peers.at_best_batch(peers.torch_forward(name, HIDDEN), X[:4096])
        cases.append(
            (
                f"dense {name.upper()}",
                ours(CELLS[f"dense {name}"], X),
                f"`torch.nn.{name.upper()}`",
                forward,
                X[:16_384],
            )
        )
    rows = []
    for label, model, peer_label, peer, data in cases:
        a, b = race(
            {
                "ours": functools.partial(model.transform, data),
                "peer": functools.partial(peer, data),
            },
            7,
        ).values()
        unit = 1e-9 * len(data) * WINDOW * HIDDEN
        rows.append(
            [
                label,
                a.text(unit),
                peer_label,
                b.text(unit),
                f"**{figure(b.seconds / a.seconds)}×**",
            ]
        )
    publish("performance.md", "peers", table(["ours", "ns", "peer", "ns", "ratio"], rows))


def share_of_peak() -> None:
    matrix, X, rows = windows(2048, 2048), windows(32_768), []
    for name in ["elman", "fully-connected", "dense lstm", "dense gru", "lstm", "gru"]:
        cell, data = CELLS[name], X[: 4096 if name == "fully-connected" else None]
        bare = name in ("lstm", "gru")
        peak = (
            functools.partial(ours(Activations(), X).transform, data)
            if bare
            else lambda: matrix @ matrix
        )
        a, b = race(
            {"ours": functools.partial(ours(cell, X).transform, data), "peak": peak}
        ).values()
        steps = len(data) * WINDOW * HIDDEN
        done = (
            steps * {"lstm": 5, "gru": 3}[name]
            if bare
            else len(data) * HIDDEN * flops(cell.program(), SHAPE)
        )
        rate, most = done / a.seconds / 1e9, (5 * steps if bare else 2 * 2048**3) / b.seconds / 1e9
        unit = "G activations/s" if bare else "GFLOP/s"
        rows.append(
            [
                name,
                a.text(1e-9 * steps),
                f"{figure(rate)} {unit}",
                f"{figure(most)} ({'activations alone' if bare else '`sgemm`'})",
                f"**{rate / most:.0%}**",
            ]
        )
    publish("performance.md", "peak", table(["cell", "ns", "rate", "peak", "share"], rows))


def cliffs() -> None:
    columns = {}
    for name in ("lstm", "dense gru"):
        sizes = [
            (windows(8192), 50),
            (windows(1024 if name == "lstm" else 256), 1000),
            (windows(8192, WINDOW, 20), 50),
        ]
        rivals = {
            i: functools.partial(ours(CELLS[name], X, hidden).transform, X)
            for i, (X, hidden) in enumerate(sizes)
        }
        columns[name] = [
            timing.text(1e-9 * len(X) * WINDOW * hidden)
            for timing, (X, hidden) in zip(race(rivals, 3).values(), sizes)
        ]
        one = functools.partial(ours(CELLS[name], windows(64)).predict, windows(1))
        columns[name].append(race({"one": one}, 25, pause=0)["one"].text(1e-3))
    for processor in (
        ({}, {"NUMBA_CPU_NAME": "haswell"}) if platform.machine() == "x86_64" else ({},)
    ):
        with tempfile.TemporaryDirectory() as empty:
            printed = subprocess.check_output(
                [sys.executable, "-c", _FRESH],
                env={**os.environ, **processor, "PRELM_CACHE_DIR": empty},
            )
        for column, line in zip(columns.values(), printed.splitlines()):
            compiling, each = map(float, line.split())
            column.append(figure(each * 1e9 / WINDOW / HIDDEN if processor else compiling))
    labels = [
        "M = 50, ns",
        "M = 1,000, ns",
        "S = 20, ns",
        "`predict` on one window, ms",
        "compiling, once, s",
        "built for AVX2 only, ns",
    ]
    publish("performance.md", "cliffs", table(["case", *columns], zip(labels, *columns.values())))


def costs() -> None:
    rows, shape = [], prelm.Shape(WINDOW, 1, 48)
    for name, cell in list(CELLS.items())[:6]:
        (reads, writes), (fewer, _) = (
            create("backend", each, {}).traffic(cell.program(), shape)
            for each in ("cuda-basic", "cuda-tiled")
        )
        basic, tiled = cell.paper_counts(shape), cell.paper_counts(shape, 16)
        assert basic and tiled
        counts = [
            reads,
            basic.reads,
            fewer,
            tiled.reads,
            writes,
            basic.writes,
            flops(cell.program(), shape),
            basic.flops,
        ]
        rows.append([name, *map(figure, counts)])
    header = [
        "cell",
        "basic reads",
        "paper",
        "tiled reads",
        "paper",
        "basic writes",
        "paper",
        "FLOPs",
        "paper",
    ]
    publish("cuda.md", "costs", table(header, rows))


def run() -> None:
    beside_peers()
    share_of_peak()
    cliffs()
    costs()
