"""`python -m benchmarks.classify DATA [PART ...]` writes the tables of docs/classifying.md."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

import prelm_core as prelm
from prelm_core._base.machine import cores

from .pages import hardware, publish, table
from .suite import geometric_mean
from .timing import figure, peak_memory, race

PAGE = "classifying.md"
_SEEDS = (0, 1, 2)
_LARGE = 100_000  # values in a set that is timed
_PEERS = ["MiniRocket", "MR-Hydra", "HC2"]

_GROWTH = """
import numpy as np, prelm_core as prelm
noise = np.random.default_rng(0).normal(size={count} + 99)
X = np.lib.stride_tricks.sliding_window_view(noise, 100)
prelm.Classifier().fit(X, X[:, :50].std(axis=1) > X[:, 50:].std(axis=1))
"""


@attrs.frozen(eq=False)
class Split:
    name: str
    train: np.ndarray  # the label, and then the series
    test: np.ndarray

    @classmethod
    def of(cls, folder: Path, name: str) -> "Split":
        files = (folder / f"classify/{name}_{part}.tsv.gz" for part in ("TRAIN", "TEST"))
        return cls(name, *(pd.read_csv(file, sep="\t", header=None).to_numpy() for file in files))

    @property
    def values(self) -> int:
        return self.train[:, 1:].size + self.test[:, 1:].size

    def accuracy(self, make: Callable[[], Any]) -> float:
        model = make().fit(self.train[:, 1:], self.train[:, 0])
        return 100 * float(np.mean(model.predict(self.test[:, 1:]) == self.test[:, 0]))

    def ours(self, seeds: tuple[int, ...], **options: Any) -> float:
        models = (functools.partial(prelm.Classifier, random_state=s, **options) for s in seeds)
        return float(np.mean(list(map(self.accuracy, models))))


def accuracy(splits: list[Split], published: pd.DataFrame) -> None:
    scores = 100 * published[_PEERS]
    scores.insert(0, "ours", [split.ours(_SEEDS) for split in splits])
    scores.loc["**mean**"] = scores.mean()
    rows = [[name, *(f"{each:.1f}" for each in row)] for name, row in scores.iterrows()]
    publish(PAGE, "accuracy", table(["set", *scores], rows))


def cells(splits: list[Split], _: pd.DataFrame) -> None:
    names = prelm.architectures()
    means = [np.mean([split.ours((0,), architecture=name) for split in splits]) for name in names]
    publish(PAGE, "cells", table(names, [[f"{each:.1f}" for each in means]]))


def speed(splits: list[Split], _: pd.DataFrame) -> None:
    from aeon.classification.convolution_based import MiniRocketClassifier

    rivals = [prelm.Classifier, functools.partial(MiniRocketClassifier, n_jobs=cores())]
    rows, ratios = [], []
    for split in (each for each in splits if each.values >= _LARGE):
        ours, theirs = race(
            {make: functools.partial(split.accuracy, make) for make in rivals}
        ).values()
        ratios.append(theirs.seconds / ours.seconds)
        rows.append(
            [split.name, f"{split.values:,}", ours.text(), theirs.text(), f"{figure(ratios[-1])}×"]
        )
    rows.append(["**geometric mean**", "", "", "", f"**{figure(geometric_mean(ratios))}×**"])
    header = ["set", "values", "our seconds", "MiniRocket's", "ratio"]
    publish(PAGE, "speed", f"{table(header, rows)}\n\n{hardware('aeon')}")


def growth(*_: object) -> None:
    runs = {count: peak_memory(_GROWTH.format(count=count)) for count in (20_000, 200_000)}
    rows = [[f"{count:,}", figure(peak)] for count, (_, peak) in runs.items()]
    publish(PAGE, "growth", table(["series of 100 steps", "peak MB of a fit"], rows))


if __name__ == "__main__":
    data, parts = Path(sys.argv[1]), (accuracy, cells, speed, growth)
    figures = pd.read_csv(data / "classify/published.csv", index_col=0)
    loaded = [Split.of(data, name) for name in figures.index]
    for part in parts:
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            part(loaded, figures)
