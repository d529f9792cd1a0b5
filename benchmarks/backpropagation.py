"""Against backpropagation as the paper set it: M = 10, Adam, batches of 64, 10 epochs."""

import functools
from collections.abc import Iterator

import numpy as np
import torch

import prelm_core as prelm

from .datasets import PUBLISHED, Dataset
from .pages import publish, table
from .paper import bare, cell_for, fast_backends, rows_for
from .timing import figure, race

HIDDEN, BATCH, EPOCHS = 10, 64, 10
MODULES = {"fully-connected": torch.nn.RNN, "lstm": torch.nn.LSTM, "gru": torch.nn.GRU}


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

    def predict(self, X: np.ndarray) -> np.ndarray:
        with torch.inference_mode():
            return self.forward(torch.tensor(X, dtype=torch.float32)).numpy()


def run(sets: dict[str, Dataset]) -> None:
    rows = []
    for data in sets.values():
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
            rows.append([*row, PUBLISHED[data.name].over_backpropagation])
    publish(
        "paper.md",
        "backpropagation",
        table(["set", "backend", *MODULES, "the paper's ratios"], rows),
    )
