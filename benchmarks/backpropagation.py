"""Against backpropagation as the paper set it: M = 10, Adam, batches of 64, 10 epochs."""

import functools
import math
import time
from collections.abc import Iterator

import numpy as np
import torch

import prelm_core as prelm
from prelm_core.drawing import ACCENT, INK, drawing

from .datasets import Dataset, rmse
from .pages import DOCS, publish, table
from .paper import bare, cell_for, fast_backends, rows_for
from .races import soonest
from .timing import figure, race

HIDDEN, BATCH, EPOCHS = 10, 64, 10
MODULES = {"fully-connected": torch.nn.RNN, "lstm": torch.nn.LSTM, "gru": torch.nn.GRU}
PAPER_RATIOS = [
    "15, 20, 17",
    "12, 16, 16",
    "2, 4, 3",
    "6, 5, 6",
    "7, 5, 6",
    "5, 5, 7",
    "6, 10, 10",
    "7, 11, 10",
    "7, 11, 12",
    "8, 11, 11",
]


class Trainer:
    def __init__(self, name: str, X: np.ndarray, y: np.ndarray) -> None:
        torch.manual_seed(0)
        self.cell, self.readout = (
            MODULES[name](1, HIDDEN, batch_first=True),
            torch.nn.Linear(HIDDEN, 1),
        )
        self.optimizer = torch.optim.Adam([*self.cell.parameters(), *self.readout.parameters()])
        self.X, self.y = torch.tensor(X, dtype=torch.float32), torch.tensor(y, dtype=torch.float32)

    def forward(self, X: torch.Tensor) -> torch.Tensor:
        return self.readout(self.cell(X[:, :, None])[0][:, -1])[:, 0]

    def steps(self) -> Iterator[None]:
        """One epoch."""
        for rows in torch.randperm(len(self.X)).split(BATCH):
            self.optimizer.zero_grad()
            torch.nn.functional.mse_loss(self.forward(self.X[rows]), self.y[rows]).backward()
            self.optimizer.step()
            yield

    def error(self, X: np.ndarray, y: np.ndarray) -> float:
        with torch.inference_mode():
            return rmse(self.forward(torch.tensor(X, dtype=torch.float32)).numpy(), y)


def training_times(sets: dict[str, Dataset]) -> None:
    rows = []
    for data, paper in zip(sets.values(), PAPER_RATIOS):
        for backend in fast_backends():
            row = [data.label, backend]
            for name in MODULES:
                cell = (
                    cell_for(name, data)
                    if name == "fully-connected"
                    else prelm.architecture(name, recurrence="dense")
                )
                X, y = data.training(rows_for(cell, data, HIDDEN, backend))
                trainer = Trainer(name, *data.training(BATCH * max(1, 160 // data.window)))
                rivals = {
                    "ours": functools.partial(bare(cell, backend, HIDDEN).fit, X, y),
                    "torch": lambda t=trainer: list(t.steps()),
                }
                timings = race(rivals, repeats=3, pause=0.02)
                ours = timings["ours"].seconds * data.cut / len(X)
                theirs = timings["torch"].seconds * EPOCHS * data.cut / len(trainer.X)
                row.append(f"{figure(ours)} / {figure(theirs)}: **{figure(theirs / ours)}×**")
            rows.append([*row, paper])
    publish(
        "performance.md",
        "backpropagation",
        table(["set", "backend", *MODULES, "the paper's ratios"], rows),
    )


def error_against_time(data: Dataset) -> None:
    trainer, test = Trainer("lstm", *data.training()), data.testing()
    curve, spent, marks = [], 0.0, math.ceil(data.cut / BATCH) // 4
    for _ in range(EPOCHS):
        start = time.perf_counter()
        for step, _ in enumerate(trainer.steps(), 1):
            if step % marks == 0:
                spent += time.perf_counter() - start
                curve.append((spent, trainer.error(*test)))
                start = time.perf_counter()
        spent += time.perf_counter() - start
    goal = min(error for _, error in curve)
    reached = next(when for when, error in curve if error == goal)
    label, fit, error, tried = soonest(data, goal)
    timing = race({"ours": fit})["ours"]
    row = [
        data.label,
        f"{goal:.4f} after {figure(reached)} s",
        f"{error:.4f} after {timing.text()} s ({label})",
        f"**{figure(reached / timing.seconds)}×**" if error <= goal else "not reached",
        "100×",
    ]
    publish(
        "performance.md",
        "to-backpropagation",
        table(["set", "PyTorch's LSTM at its best", "ours", "sooner", "goal"], [row]),
    )
    with drawing(DOCS / "images/error-against-time.png") as picture:
        axes = picture.subplots()
        axes.plot(*zip(*curve), color=INK, label="backpropagation, as it trains")
        axes.plot(*zip(*tried), "o", color=ACCENT, label="one pass, for each cell and size")
        axes.set(
            xscale="log",
            xlabel="seconds of training",
            ylabel="test RMSE",
            title=data.label,
            ylim=(None, 1.6 * goal),
        )
        axes.xaxis.set_major_formatter("{x:g}")
        axes.legend()


def run(sets: dict[str, Dataset]) -> None:
    training_times(sets)
    error_against_time(sets["energy"])
