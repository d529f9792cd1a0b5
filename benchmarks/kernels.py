"""H alone, beside the peers; and the memory of a fit."""

import subprocess
import sys
from typing import Any

import numpy as np

import prelm_core as prelm

from . import peers
from .pages import publish, table
from .timing import figure, race

WINDOW = HIDDEN = 50

_PEAK_MEMORY = """
import sys, numpy as np, prelm_core as prelm
series, count = np.random.default_rng(0).normal(size=998_050), int(sys.argv[1])
X = np.lib.stride_tricks.sliding_window_view(series, 50)[:count]
prelm.RecurrentELM(hidden=50).fit(X, series[50 : 50 + count])
print(*(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def windows(count: int, *shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((count, *(shape or [WINDOW])), np.float32)


def ours(
    name: str, X: np.ndarray, hidden: int = HIDDEN, threads: int | None = None, **options: Any
) -> Any:
    architecture = prelm.architecture(name, **options)
    model = prelm.RecurrentELM(
        architecture, "cpu", hidden, standardize=False, direct=False, threads=threads
    )
    return model.fit(X[:64], np.arange(len(X[:64])))


def beside_peers() -> None:
    X = windows(32_768)
    diagonal = ours("lstm", X)
    scan = peers.at_best_batch(peers.jax_scan(diagonal.weights_), X[:16_384])
    loop = peers.plain_numba(diagonal.weights_)
    for peer in (scan, loop):
        np.testing.assert_allclose(peer(X[:64]), diagonal.transform(X[:64]), atol=1e-4)
    cases = [
        ("diagonal LSTM", diagonal, "JAX `jit` of `scan`", scan, X, 4),
        ("diagonal LSTM", diagonal, "the paper's loop in Numba `prange`", loop, X[:8192], 80),
    ]
    for name, goal in [("lstm", 2.5), ("gru", 4)]:
        forward = peers.at_best_batch(peers.torch_forward(name, HIDDEN), X[:8192])
        model = ours(name, X, recurrence="dense")
        cases.append(
            (
                f"dense {name.upper()}",
                model,
                f"`torch.nn.{name.upper()}`",
                forward,
                X[:16_384],
                goal,
            )
        )
    rows = []
    for label, model, peer_label, peer, data, goal in cases:
        a, b = race({"ours": lambda: model.transform(data), "peer": lambda: peer(data)}).values()  # noqa: B023
        unit = 1e-9 * len(data) * WINDOW * HIDDEN
        rows.append(
            [
                label,
                a.text(unit),
                peer_label,
                b.text(unit),
                f"**{figure(b.seconds / a.seconds)}×**",
                f"{goal}×",
            ]
        )
    publish("performance.md", "peers", table(["ours", "ns", "peer", "ns", "ratio", "goal"], rows))


def memory() -> None:
    """Linux only: elsewhere a child inherits its parent's peak."""

    def peak(count: int) -> float:
        return (
            float(subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY, str(count)])) / 1e3
        )

    peak(100)  # so that neither run below compiles
    rows = [[f"{count:,}", f"{peak(count):.0f}"] for count in (99_800, 998_000)]
    publish(
        "performance.md",
        "memory",
        table(["strided windows", "peak memory of the process, MB"], rows),
    )


if __name__ == "__main__":
    beside_peers()
    if sys.platform == "linux":
        memory()
