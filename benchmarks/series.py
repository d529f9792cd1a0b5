"""States along whole series, beside our own windows and beside the peers."""

import functools
from collections.abc import Callable

from numpy.lib.stride_tricks import sliding_window_view

import prelm_core as prelm

from . import peers
from .kernels import CELLS, HIDDEN, WINDOW, ours, windows
from .pages import publish, table
from .timing import figure, race, seconds

STEPS = 200_000


def _row(
    label: str, work: Callable[[], object], peer_label: str, peer: Callable[[], object]
) -> list[str]:
    a, b = race({"ours": work, "peer": peer}, 7).values()
    ratio = f"**{figure(b.seconds / a.seconds)}×**"
    return [label, a.text(), peer_label, b.text(), ratio]


def beside_windows() -> list[str]:
    series = windows(1, STEPS)
    cut = sliding_window_view(series[0], WINDOW)
    model = ours(CELLS["lstm"], cut, hidden=64)
    return _row(
        f"one series of {STEPS:,} steps, diagonal LSTM, M = 64",
        functools.partial(model.states, series),
        f"our H of its windows, Q = {WINDOW}",
        functools.partial(model.transform, cut),
    )


def beside_reservoirpy() -> list[str]:
    series, cell = windows(1, STEPS), prelm.architecture("esn", radius=0.9, leak=0.3)
    forms, sample = peers.reservoirpy_runs(200, radius=0.9, leak=0.3), series.T[:50_000]

    def cost(form: str) -> float:
        return min(seconds(lambda: forms[form](sample)) for _ in range(2))

    fastest = min(forms, key=cost)
    return _row(
        "the same series, `esn`, M = 200",
        functools.partial(ours(cell, windows(64), hidden=200).states, series),
        f"reservoirpy's `Reservoir.run` ({fastest})",
        functools.partial(forms[fastest], series.T),
    )


def beside_torch() -> list[str]:
    series = windows(1000, 500)
    return _row(
        f"1,000 series of 500 steps, dense GRU, M = {HIDDEN}",
        functools.partial(ours(CELLS["dense gru"], windows(64)).states, series),
        "`torch.nn.GRU`",
        functools.partial(peers.at_best_batch(peers.torch_states(HIDDEN), series), series),
    )


def run() -> None:
    rows = [beside_windows(), beside_reservoirpy(), beside_torch()]
    header = ["states of", "seconds", "beside", "seconds", "ratio"]
    publish("performance.md", "series", table(header, rows))
