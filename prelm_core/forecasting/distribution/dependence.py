"""How the errors of forecasts go together, across steps and across series: a Gaussian copula.

Each error is a quantile of its own distribution, at the probability of a normal *score*. Only the
scores depend on each other:

    score[series, step] = Σ loadings[series, k] × noise[k, step]

Each row of the noise is correlated over the steps as the held-out errors were. A series' loadings
are its own latest shocks, one for each date, so any two series are as correlated as their shocks
have been, and no matrix of all pairs is needed. A last loading is shared by all series.
"""

import attrs
import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...panel.ragged import ranges
from ...readout.ridge import Ridge
from ..features.histories import Histories

SHOCK_DATES = 200  # the latest, whose shocks give a series' loadings
_CASES_FOR_A_CORRELATION = 5  # with so many, the held-out errors count as much as the prior
_PRIOR_WALK_SHARE = 0.5  # of an error's variance that is a random walk's; the rest is white noise
_LARGEST_SHOCK = 3  # times a series' mean shock
_OWN_SHARE = 1e-3  # of the variance that is a series' own in any case, even with no shocks
_KEY_TURNS = 1e4  # stretches a sample key, so that series get unrelated loadings of their own
_TINY = 1e-12


@attrs.frozen(eq=False)
class Dependence:
    """The correlation of the scores over the steps, and the shares of what links the series."""

    step_correlation: np.ndarray  # (direct horizon, direct horizon)
    shock_share: float  # of a score's variance that follows the series' shocks
    common_share: float  # that all series have in common; the rest is each one's own

    @classmethod
    def fitted(cls, scored: Histories, errors: np.ndarray, cases: float) -> "Dependence":
        """Fit to standardized held-out errors (origins, steps), NaN where unknown.

        The shares are those that bring the mean correlation of two series to the held-out one.
        """
        scores = _normal_scores(errors)
        own_weight = cases / (cases + _CASES_FOR_A_CORRELATION)
        prior = _prior_correlation(errors.shape[1])
        steps = own_weight * _step_correlation(scores) + (1 - own_weight) * prior
        of_shocks = _mean_correlation(_recent_shocks(scored))
        held_out, uncertainty = _correlation_on_shared_dates(scored, scores)
        wanted = float(np.clip(of_shocks, held_out - uncertainty, held_out + uncertainty))
        if wanted > of_shocks:
            common_share = min((wanted - of_shocks) / (1 - of_shocks + _TINY), 1)
            return cls(steps, 1 - common_share, common_share)
        return cls(steps, max(wanted, 0) / of_shocks if of_shocks > 0 else 1.0, 0.0)

    @classmethod
    def guessed(cls, direct_horizon: int) -> "Dependence":
        """Return the prior dependence, for series that are too short to hold anything out."""
        return cls(_prior_correlation(direct_horizon), 1.0, 0.0)

    def loadings(self, histories: Histories) -> np.ndarray:
        """Return each series' loadings, (series, SHOCK_DATES + 1), with squares that sum to 1."""
        # Each series' own loadings are as good as random, but follow from its sample key alone.
        keys = _KEY_TURNS * histories.series.stats.sample_key[:, None]
        own = np.cos(keys * (1 + np.arange(SHOCK_DATES)) ** 2) * np.sqrt(2 / SHOCK_DATES)
        own_share = max(1 - self.shock_share - self.common_share, _OWN_SHARE)
        by_date = np.sqrt(self.shock_share) * _recent_shocks(histories) + np.sqrt(own_share) * own
        by_date = np.sqrt(1 - self.common_share) * _unit_rows(by_date)
        return np.column_stack([by_date, np.full(len(by_date), np.sqrt(self.common_share))])

    def correlate(self, white: np.ndarray) -> np.ndarray:
        """Correlate white noise (..., steps) over its steps, which are whole direct horizons.

        Each further direct horizon adds to those before it, as the steps of a random walk do.
        """
        horizon = len(self.step_correlation)
        root = Ridge.from_gram(self.step_correlation, np.zeros(horizon)).triangle
        blocks = (white.reshape(-1, horizon) @ root.astype(white.dtype)).reshape(
            *white.shape[:-1], -1, horizon
        )
        counts = np.arange(1, blocks.shape[-2] + 1, dtype=white.dtype)[:, None]
        return (blocks.cumsum(axis=-2) / np.sqrt(counts)).reshape(white.shape)


def _normal_scores(errors: np.ndarray) -> np.ndarray:
    """Return normal values with the errors' signs and the ranks of their sizes; NaN stays NaN."""
    known, scores = ~np.isnan(errors), np.full(errors.shape, np.nan)
    probabilities = pd.Series(np.abs(errors[known])).rank().to_numpy() / (known.sum() + 1)
    scores[known] = np.sign(errors[known]) * ndtri((1 + probabilities) / 2)
    return scores


def _prior_correlation(steps: int) -> np.ndarray:
    """Return the correlation, (steps, steps), of the errors of a random walk plus white noise."""
    ahead = np.arange(1, steps + 1)
    walk = np.sqrt(np.minimum.outer(ahead, ahead) / np.maximum.outer(ahead, ahead))
    return _PRIOR_WALK_SHARE * walk + (1 - _PRIOR_WALK_SHARE) * np.eye(steps)


def _step_correlation(scores: np.ndarray) -> np.ndarray:
    """Return the correlation of the scores' steps. They are not centred, as a bias adds up too."""
    columns = _unit_rows(np.nan_to_num(scores).T)
    correlation = columns @ columns.T
    np.fill_diagonal(correlation, 1)
    return correlation


def _recent_shocks(histories: Histories) -> np.ndarray:
    """Return each series' latest shocks, (series, SHOCK_DATES), with squares that sum to 1 or 0.

    A shock is the change of the prepared values over a step, less that of a season before. A date
    has the same column in every series.
    """
    series, values, season = histories.series, histories.states.values, histories.states.season
    lag = season if season > 1 else 0
    counts = np.clip(series.lengths - 1 - lag, 0, SHOCK_DATES)
    rows = ranges(values.stops - counts, counts)
    changes = values.values - values.lagged(1)
    numbers = values.series_of_row[rows]
    shocks = np.zeros((len(series), SHOCK_DATES))
    columns = (series.times.starts[numbers] + values.steps[rows]) % SHOCK_DATES
    shocks[numbers, columns] = (changes[rows] - bool(lag) * changes[rows - lag]) * series.known[
        rows
    ]
    largest = _LARGEST_SHOCK * np.abs(shocks).sum(axis=1) / np.maximum(counts, 1)
    return _unit_rows(shocks.clip(-largest[:, None], largest[:, None]))


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    """Return the rows with a length of 1, but for those of zeros."""
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), _TINY)


def _mean_correlation(shocks: np.ndarray) -> float:
    """Return the mean product of the rows of two different series, or 0 if there is only one."""
    pairs = len(shocks) * (len(shocks) - 1)
    return float(np.square(shocks.sum(axis=0)).sum() - np.square(shocks).sum()) / max(pairs, 1)


def _correlation_on_shared_dates(scored: Histories, scores: np.ndarray) -> tuple[float, float]:
    """Return the mean product of two series' scores for the same date, and its standard error.

    The error is that of independent series, whose dates count once in each direct horizon.
    """
    origins, (rows, steps) = scored.origins, np.nonzero(~np.isnan(scores))
    positions = (scored.series.times.starts[origins.series] + origins.seen)[rows] + steps
    dates = np.unique(positions, return_inverse=True)[1]
    cells, cell_of_score = np.unique(
        dates * len(scored.series) + origins.series[rows], return_inverse=True
    )
    means = np.bincount(cell_of_score, scores[rows, steps]) / np.bincount(cell_of_score)
    date_of_cell = cells // len(scored.series)
    counts = np.bincount(date_of_cell)
    pairs = np.sum(counts * (counts - 1))
    if not pairs:
        return 0.0, np.inf
    products = np.square(np.bincount(date_of_cell, means)).sum() - np.square(means).sum()
    return float(products / pairs), float(np.sqrt(2 * scores.shape[1] / pairs))
