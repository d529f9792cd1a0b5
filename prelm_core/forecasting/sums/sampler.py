"""Draws sample paths: the quantiles of each forecast, read at the scores of a `Dependence`."""

import math

import attrs
import numpy as np
from scipy.special import ndtr

from ..._base.errors import InputError
from ..._base.machine import require_memory
from ...engine.compute import Compute
from ...recurrence.reservoir import make_generator
from ..distribution.dependence import SHOCK_DATES, Dependence
from ..model import FittedForecaster
from ..options import ForecastRequest
from ..prediction import FinalStates, forecast_steps, steps_after_last_value

_SCORES, _SCORE_SPACING = np.linspace(-3.75, 3.75, 31, retstep=True)  # where quantiles are taken
_VALUES_AT_ONCE = 2_000_000  # of the paths
_BYTES_FOR_A_DRAW = 12  # while the noise is correlated


@attrs.frozen(eq=False)
class PathSampler:
    """All that is needed to draw the paths of one target. No path is kept."""

    means: np.ndarray  # (series, horizon): the mean forecasts
    quantiles: np.ndarray  # (series, horizon, `_SCORES`)
    intermittent: np.ndarray  # (series,)
    loadings: np.ndarray  # (series, rows of the noise)
    ahead: np.ndarray  # (series, horizon): the steps after each series' last value, from 0
    ensembles: np.ndarray  # (series,): the number of each one's ensemble
    noises: dict[int, np.ndarray]  # by ensemble, each (rows, steps, paths)
    paths: int

    @property
    def series_at_once(self) -> int:
        """How many series to ask `draw` for."""
        steps = max(noise.shape[1] for noise in self.noises.values())
        return max(_VALUES_AT_ONCE // (steps * self.paths), 1)

    def draw(self, series: np.ndarray) -> np.ndarray:
        """Return the paths of the series with these numbers, (series, horizon, paths)."""
        scores = np.empty((*self.ahead[series].shape, self.paths), np.float32)
        for ensemble, noise in self.noises.items():
            own = np.flatnonzero(self.ensembles[series] == ensemble)
            every_step = np.tensordot(self.loadings[series[own]], noise, 1)
            scores[own] = every_step[np.arange(len(own))[:, None], self.ahead[series[own]]]
        places = ((scores - np.float32(_SCORES[0])) / np.float32(_SCORE_SPACING)).clip(
            0, len(_SCORES) - 1
        )
        lower = np.minimum(places.astype(np.int32), len(_SCORES) - 2)
        quantiles = self.quantiles[series]
        below = np.take_along_axis(quantiles, lower, axis=2)
        rises = np.take_along_axis(np.diff(quantiles, axis=2), lower, axis=2)
        return below + rises * (places - lower)


def make_samplers(
    model: FittedForecaster,
    states: FinalStates,
    steps: np.ndarray,
    bounds: tuple[float, float],
    paths: int,
    compute: Compute,
) -> list[PathSampler]:
    """Return a sampler of so many paths at `steps` (series, horizon), for each target."""
    dependences = _dependences(model)
    panel, targets = states.panel, len(model.target_models)
    request = ForecastRequest("mean", (), ndtr(_SCORES), bounds)
    values = forecast_steps(model, states, steps, request, compute)
    intermittent = np.zeros((targets, len(panel)), bool)
    ensembles = np.zeros((targets, len(panel)), int)
    loadings = np.zeros((targets, len(panel), SHOCK_DATES + 1), np.float32)
    ahead = np.zeros((targets, *steps.shape), int)
    for group, histories in states.blocks:
        own = group.target, group.numbers
        intermittent[own] = histories.states.intermittency > 0
        ensembles[own] = group.group
        loadings[own] = dependences[group.target][group.group].loadings(histories)
        ahead[own] = steps_after_last_value(model, panel, group, steps[group.numbers])
    loadings = _with_fewest_columns(loadings)

    horizons = [len(each.step_correlation) for of_target in dependences for each in of_target]
    reach = int(ahead.max()) + 1
    shape = loadings.shape[2], paths, max(_round_up(reach, each) for each in horizons)
    draws = float(math.prod(shape)) * len(horizons)
    require_memory(_BYTES_FOR_A_DRAW * draws, f"Drawing {paths:,} paths of {reach:,} steps")
    white = _mirrored_noise(shape, model.options.seed)

    def correlate(dependence: Dependence) -> np.ndarray:
        noise = dependence.correlate(
            white[:, :, : _round_up(reach, len(dependence.step_correlation))]
        )
        return np.ascontiguousarray(noise[:, :, :reach].transpose(0, 2, 1))

    samplers = []
    for target in range(targets):
        means, quantiles = values[:, target, :, 0], values[:, target, :, 1:]
        _match_means(quantiles, means, intermittent[target])
        samplers.append(
            PathSampler(
                means=means,
                quantiles=quantiles.clip(*bounds),
                intermittent=intermittent[target],
                loadings=loadings[target],
                ahead=ahead[target],
                ensembles=ensembles[target],
                noises=dict(enumerate(map(correlate, dependences[target]))),
                paths=paths,
            )
        )
    return samplers


def _dependences(model: FittedForecaster) -> list[list[Dependence]]:
    """Return the dependence of each target's ensembles, or raise an InputError if they lack it."""
    found = [
        [ensemble.dependence for ensemble in target_model.ensembles if ensemble.dependence]
        for target_model in model.target_models
    ]
    if not all(found):
        raise InputError(
            "this model comes from an older release, which did not record how its errors go "
            "together. Fit it again to get sample paths and sums."
        )
    return found


def _with_fewest_columns(loadings: np.ndarray) -> np.ndarray:
    """Return loadings (targets, series, any) with the same products, and at most a column each."""
    rows = loadings.reshape(-1, loadings.shape[2])
    if len(rows) >= rows.shape[1]:
        return loadings
    return np.linalg.qr(rows.T).R.T.reshape(*loadings.shape[:2], -1)


def _mirrored_noise(shape: tuple[int, int, int], seed: int) -> np.ndarray:
    """Return white noise (rows, paths, steps) whose later half of paths mirrors the earlier.

    So the median path of a single step is its median forecast, with no error of sampling.
    """
    rows, paths, steps = shape
    random = make_generator("sample paths", seed)
    half = random.standard_normal((rows, (paths + 1) // 2, steps), np.float32)
    return np.concatenate([half, -half], axis=1)[:, :paths]


def _match_means(quantiles: np.ndarray, means: np.ndarray, intermittent: np.ndarray) -> None:
    """Scale the quantiles of intermittent series to their mean forecasts, in place.

    Those come from a model of their own, and the sum of many paths must gather around their sum.
    """
    chances = np.exp(-(_SCORES**2) / 2)
    implied = quantiles[intermittent] @ chances / chances.sum()
    ratios = np.divide(means[intermittent], implied, out=np.ones_like(implied), where=implied > 0)
    quantiles[intermittent] *= ratios[:, :, None]


def _round_up(count: int, unit: int) -> int:
    return math.ceil(count / unit) * unit
