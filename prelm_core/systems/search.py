"""Choosing a system's networks by the error of their free runs on held-out stretches."""

import functools
import itertools

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..models.examples import Arrays
from ..models.moments import Scaling
from ..models.network import Engines, Sizes, blank_features, staged
from ..models.parallel import ordered_map, serial_blas
from ..models.settings import Compute, Settings
from ..readout.factor import Factor, Solver
from ..readout.ridge import solve
from ..recurrence.program import Program
from .committee import Predictor, free_run, paired

_WINDOWS = (2, 4, 8, 16, 32)
_GAINS = (0.25, 0.7)  # of the inputs: low keeps the neurons smooth, and high lets them saturate
_RIDGES = 10.0 ** np.arange(-12, 0)
_FOLDS = 4
_RUN = 300  # steps of a trial run
_RUNS = 3  # in each fold
_SEARCH_ROWS = 20_000
_NEAR = 1.25  # how much worse than the best a member of the committee may be


@attrs.frozen
class Search:
    """What the user fixed."""

    program: Program
    window: int | None
    hidden: int | None
    layers: int
    ridge: float | None
    members: int
    seed: int


@serial_blas
def find_predictors(
    u: np.ndarray, y: np.ndarray, limits: np.ndarray, search: Search, compute: Compute
) -> tuple[Predictor, ...]:
    windows = (
        [search.window]
        if search.window
        else [q for q in _WINDOWS if q == 2 or 12 * q * (u.shape[1] + 1) <= len(y)]
    )
    hidden = int(np.clip(len(y) // 10, 10, 200)) if search.hidden is None else search.hidden
    seeds = itertools.count(search.seed * 1000)
    # Short records are cheap and their scores are noisy, so they get more draws of the weights.
    trials = [
        (q, gain, next(seeds))
        for q in windows
        for gain in _GAINS
        for _ in range(3 if len(y) < 5000 else 1)
    ]

    def trial(choice: tuple[int, float, int]) -> Predictor:
        window, gain, seed = choice
        channels = y.shape[1] + u.shape[1]
        # A cell with no state remembers only what is fed back, so it is fed the inputs too.
        settings = Settings(
            hidden,
            search.layers,
            feedback=tuple(range(channels if not search.program.uses("residuals") else y.shape[1])),
            seed=seed,
        )
        features = blank_features(
            search.program, settings, Sizes(window, channels, y.shape[1]), compute
        )
        features = attrs.evolve(
            features, scaling=Scaling(np.zeros(channels), np.full(channels, 1 / gain))
        )
        return _scored(
            Engines(features), u[-_SEARCH_ROWS:], y[-_SEARCH_ROWS:], limits, search.ridge, compute
        )

    ranked = sorted(
        ordered_map(trial, trials, compute.resolved()[1], "trying networks"),
        key=lambda each: each.error,
    )
    best = [each for each in ranked[: search.members] if each.error <= _NEAR * ranked[0].error]
    return tuple(
        each if len(y) <= _SEARCH_ROWS else _refitted(each, u, y, compute) for each in best
    )


def _examples(u: np.ndarray, y: np.ndarray, window: int) -> Arrays:
    """Row i predicts the change to y[window + i]."""
    windows = sliding_window_view(paired(u, y, window), window, axis=0).transpose(0, 2, 1)
    return Arrays(windows[window:], np.diff(y, axis=0)[window - 1 :])


def _scored(
    engines: Engines,
    u: np.ndarray,
    y: np.ndarray,
    limits: np.ndarray,
    ridge: float | None,
    compute: Compute,
) -> Predictor:
    """Each fold is run free by readouts fitted to the others, with a lane for each ridge."""
    window, outputs = engines.features.reservoir.shape.window, y.shape[1]
    examples, ridges = _examples(u, y, window), _RIDGES if ridge is None else [ridge]
    engines = staged(engines, examples, compute)
    spans = list(
        itertools.pairwise(np.linspace(0, examples.count, _FOLDS + 1).astype(int).tolist())
    )
    factors = engines.on(compute).factors(examples, spans, outputs, Solver("qr"))
    length = min(_RUN, min(stop - start for start, stop in spans))
    steps, readouts, starts = np.pad(paired(u, y, window), ((0, 1), (0, 0))), [], []
    for fold, (start, stop) in enumerate(spans):
        others = functools.reduce(Factor.merge, factors[:fold] + factors[fold + 1 :])
        solved = [solve(others, outputs, each) for each in ridges]
        for first in np.linspace(start, stop - length, min(_RUNS, (stop - start) // length)).astype(
            int
        ):
            readouts += solved
            starts += [window + first] * len(ridges)
    at = np.array(starts)[:, None]
    runs = free_run(
        engines, np.array(readouts), steps[at + np.arange(window + length)], limits, compute
    )
    errors = np.sqrt(
        np.square(runs - y[at + np.arange(length)])
        .mean(axis=(1, 2))
        .reshape(-1, len(ridges))
        .mean(axis=0)
    )
    best = int(errors.argmin())
    whole = functools.reduce(Factor.merge, factors)
    return Predictor(
        engines, float(ridges[best]), solve(whole, outputs, ridges[best]), float(errors[best])
    )


def _refitted(predictor: Predictor, u: np.ndarray, y: np.ndarray, compute: Compute) -> Predictor:
    examples = _examples(u, y, predictor.window)
    (factor,) = predictor.engines.on(compute).factors(
        examples, [(0, examples.count)], y.shape[1], Solver("qr")
    )
    return attrs.evolve(predictor, coefficients=solve(factor, y.shape[1], predictor.ridge))
