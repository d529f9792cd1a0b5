"""Whole searches for a one-step predictor, beside reservoirpy and backpropagation.

Each method fits to the first rows of the training part, and chooses on the rest of it. Only what it
chose is scored on the test part.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterable

import attrs
import numpy as np
from reservoirpy.nodes import Reservoir, Ridge

import prelm_core as prelm
from prelm_core._base.plotting import ACCENT, INK, saved_figure

from .backpropagation import BATCH, EPOCHS, HIDDEN, Trainer
from .datasets import Dataset, rmse
from .pages import DOCS, publish, table
from .timing import figure

_FITTED = 0.8  # of the training part
_CELLS = ("jordan", "elman")
_SIZES = (10, 20, 40, 80, 120, 160, 200, 240, 320)
_UNITS = (50, 100, 200)
_LEAKS = (1.0, 0.5)
_CHECKS_IN_AN_EPOCH = 4


@attrs.frozen
class Candidate:
    label: str
    seconds: float  # of the search, up to and with this one
    validation: float
    test: float


class Search:
    """Its clock stops for the test error, which no choice reads."""

    def __init__(self, data: Dataset) -> None:
        X, y = data.training()
        self.cut = int(_FITTED * len(X))
        self.fitted, self.held_out = (X[: self.cut], y[: self.cut]), (X[self.cut :], y[self.cut :])
        self._testing = data.testing()
        self.candidates: list[Candidate] = []
        self.seconds, self._started = 0.0, time.perf_counter()

    def add(self, label: str, predict: Callable[[np.ndarray], np.ndarray]) -> None:
        validation = rmse(predict(self.held_out[0]), self.held_out[1])
        self.seconds += time.perf_counter() - self._started
        test = rmse(predict(self._testing[0]), self._testing[1])
        self.candidates.append(Candidate(label, self.seconds, validation, test))
        self._started = time.perf_counter()

    @property
    def chosen(self) -> Candidate:
        return min(self.candidates, key=lambda each: each.validation)


def ours(data: Dataset) -> Search:
    search = Search(data)
    for hidden, cell in itertools.product(_SIZES, _CELLS):
        model = prelm.RecurrentELM(cell, "cpu", hidden).fit(*search.fitted)
        search.add(f"{cell}, M = {hidden}", model.predict)
    return search


def echo_states(data: Dataset, settings: Iterable[tuple[int, float]]) -> Search:
    """The reservoir reads each window's last value, and carries its state from part to part."""
    search = Search(data)
    X, y = search.fitted
    for units, leak in settings:
        network = Reservoir(units, sr=0.9, lr=leak, seed=0) >> Ridge(ridge=1e-6)
        network.fit(X[:, -1:].copy(), y[:, None], warmup=100)
        search.add(f"{units} units, leak {leak:g}", lambda X, n=network: n.run(X[:, -1:])[:, 0])
    return search


def backpropagation(data: Dataset) -> Search:
    search = Search(data)
    trainer = Trainer("lstm", *search.fitted)
    batches = math.ceil(search.cut / BATCH)
    for epoch in range(EPOCHS):
        for step, _ in enumerate(trainer.steps(), 1):
            if step % (batches // _CHECKS_IN_AN_EPOCH) == 0:
                search.add(f"epoch {epoch + step / batches:.2f}", trainer.predict)
    return search


def _draw(searches: dict[str, Search], title: str) -> None:
    with saved_figure(DOCS / "images/error-against-time.png") as picture:
        axes = picture.subplots()
        for (label, search), colour in zip(searches.items(), (ACCENT, "grey", INK)):
            times = [each.seconds for each in search.candidates]
            best = itertools.accumulate((each.validation for each in search.candidates), min)
            axes.step(times, list(best), "o-", where="post", color=colour, label=label, ms=3)
        least = min(search.chosen.validation for search in searches.values())
        axes.set(xscale="log", xlabel="seconds of the search", title=title)
        axes.set(ylabel="best validation RMSE so far", ylim=(0.97 * least, 1.6 * least))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.legend()


def _warm_up(data: Dataset) -> None:
    """Our kernels compile, and the peers load what they load on first use."""
    ours(data)
    echo_states(data, [(min(_UNITS), 1.0)])
    list(Trainer("lstm", *data.training(BATCH)).steps())


def run(data: Dataset) -> None:
    _warm_up(data)
    runs = [ours(data) for _ in range(3)]
    our = sorted(runs, key=lambda search: search.seconds)[1]
    peer, trained = echo_states(data, itertools.product(_UNITS, _LEAKS)), backpropagation(data)
    single = echo_states(data, [(max(_UNITS), 1.0)])
    results = [
        (f"ours, {len(our.candidates)} fits", our.chosen, our.seconds),
        (f"reservoirpy, {len(peer.candidates)} fits", peer.chosen, peer.seconds),
        ("reservoirpy, one fit", single.chosen, single.seconds),
        (f"PyTorch's LSTM, M = {HIDDEN}, up to its best", trained.chosen, trained.chosen.seconds),
    ]
    rows = [
        [
            label,
            chosen.label,
            f"{chosen.test:.4f}",
            figure(spent),
            f"{figure(spent / our.seconds)}×",
        ]
        for label, chosen, spent in results
    ]
    header = [data.label, "chosen", "test RMSE", "seconds", "over ours"]
    publish("performance.md", "searches", table(header, rows))
    _draw({"ours": our, "reservoirpy": peer, "backpropagation": trained}, data.label)
