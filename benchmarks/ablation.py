"""`python -m benchmarks.ablation DATA` measures each part of the forecaster by taking it out.

No test part is used: every set is cut before its own, and scored on what precedes that.
"""

import contextlib
import functools
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import prelm_core as prelm
from prelm_core.forecasting.distribution import spread
from prelm_core.readout.huber import solve_huber

from . import panels
from .pages import publish, table
from .suite import SUITE, geometric_mean, load

_NEVER = 1e12
_FIXED_SPREAD = {
    name: (prior, worth if name in ("one", "log step", "inverse step") else _NEVER)
    for name, (prior, worth) in spread._STEP_PRIORS.items()
}

# Each is an option of Forecaster, or a dotted name under prelm_core.forecasting with its stand-in.
WITHOUT: dict[str, dict[str, Any]] = {
    "all neurons": {"hidden": 0},
    "the whole-history network": {"ensemble.selection._history_spec": lambda *_: None},
    "its gates": {"ensemble.selection.gate_count": lambda _: 0},
    "its Huber steps": {
        "members.history_network.solve_huber": lambda *given, **_: solve_huber(*given, steps=0)
    },
    "its weights by scale": {"members.training_pairs._HEAVIEST": 1 / _NEVER},
    "discounting shocks and following changes": {"robust": False},
    "the window networks": {"ensemble.selection.window_specs": lambda *_: []},
    "their logs": {"log": False},
    "their division by the window's movement": {
        "features.window_transforms.Centring.movements": lambda _, rows: np.ones(len(rows))
    },
    "their discount of rows that move far": {"features.windows._LEAST_ERROR": _NEVER},
    "weights by held-out error": {
        "ensemble.cross_validation.CrossValidation.weigh": lambda _, trials: (
            np.ones(len(trials)) / len(trials)
        )
    },
    "the last value and the usual season": {"ensemble.selection._simple_members": lambda *_: []},
    "the calendar": {"calendar": False},
    "groups": {"groups._MOST_GROUPS": 1},
    "the band's features": {
        "distribution.spread._STEP_PRIORS": _FIXED_SPREAD,
        "distribution.spread._DESCRIPTOR_PRIOR": (0, _NEVER),
    },
    "its skew": {"distribution.quantiles._CASES_FOR_A_SKEW": _NEVER},
}

Scorer = Callable[..., dict[str, float]]


def scorer(folder: Path) -> Scorer:
    short = [each.earlier() for each in panels.published_panels(folder)]
    hourly, walks = panels.m4_hourly(folder).earlier(), panels.random_walks(8, 3000, 30).earlier()
    tasks = [load(folder, *entry).earlier() for entry in SUITE]

    def scores(**options: Any) -> dict[str, float]:
        of_short = [each.scores(each.deciles(**options)) for each in short]
        return {
            "8 panels, MASE": geometric_mean([each.mase for each in of_short]),
            "WQL": geometric_mean([each.wql for each in of_short]),
            "13 series, MAE": geometric_mean([task.scores(**options)[0] for task in tasks]),
            "M4 hourly, MASE": hourly.scores(hourly.deciles(**options)).mase,
            "random walks, MASE": walks.scores(walks.deciles(**options)).mase,
        }

    return scores


def without(scores: Scorer, changes: dict[str, Any]) -> dict[str, float]:
    with contextlib.ExitStack() as patches:
        for name in filter(lambda name: "." in name, changes):
            patches.enter_context(mock.patch(f"prelm_core.forecasting.{name}", changes[name]))
        return scores(**{name: value for name, value in changes.items() if "." not in name})


def run(folder: Path) -> None:
    measure = functools.partial(without, scorer(folder))
    base = measure({})
    rows = [
        [part, *(f"{error / base[name] - 1:+.1%}" for name, error in measure(changes).items())]
        for part, changes in WITHOUT.items()
    ]
    publish("accuracy.md", "ablation", table(["without", *base], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", prelm.DataWarning)
    run(Path(sys.argv[1]))
