"""A weighted average of networks for one group of series, with its intervals."""

import attrs
import numpy as np

from ..errors import InputError
from ..models.parallel import ordered_map, serial_blas
from ..models.settings import Compute
from ..plugin.architecture import Architecture
from ..readout.factor import Factor
from .intervals import Intervals
from .members import Fold, Member, Recipe, fit_member, usable
from .options import Options
from .recipes import recipes_for
from .strips import Origins, Strip
from .tracks import Track

MOST_REACH = 400  # a longer horizon is reached by feeding forecasts back
_FOLDED_ROWS = 2500  # up to here every row is held out once; beyond, only the latest
_ENOUGH_ROWS = 30_000
_ENOUGH_FOR_A_GROUP = 10_000
_SCORED_ROWS = 1000


@attrs.frozen(eq=False)
class Ensemble:
    members: tuple[Member, ...]
    weights: np.ndarray
    errors: np.ndarray  # each member's held-out error, in the intervals' units
    warm_up: int  # the values that a row of a long track has before it
    stride: int
    intervals: Intervals

    @property
    def reach(self) -> int:
        return self.members[0].view.reach

    @property
    def lookback(self) -> int:
        """How much of a series must be kept, to forecast it and to learn from its next rows."""
        needs = [member.view.lookback for member in self.members]
        return (
            max(*needs, 4 * self.warm_up, self.intervals.memory + self.intervals.lag) + self.reach
        )

    @serial_blas
    def forecast(self, tracks: list[Track], steps: int, compute: Compute) -> np.ndarray:
        """(tracks, steps)"""
        parts = [self._one_reach(tracks, compute)]
        floors = np.array(
            [track.values.min() / 10 if track.positive else -np.inf for track in tracks]
        )
        for _ in range((steps - 1) // self.reach):
            tracks = [
                self._continued(track, np.maximum(row, floor))
                for track, row, floor in zip(tracks, parts[-1], floors)
            ]
            parts.append(self._one_reach(tracks, compute))
        forecasts = np.hstack(parts)[:, :steps]
        if not (np.abs(forecasts) < 1e103).all():
            raise InputError("the forecast grows beyond all bounds. Use a shorter horizon.")
        return forecasts

    @serial_blas
    def factors(self, tracks: list[Track], forgetting: float, compute: Compute) -> list[Factor]:
        """Each member's factor of the tracks' new rows."""
        origins = Origins.training(tracks, self.reach, self.warm_up, self.stride)

        def reduce(member: Member) -> Factor:
            return member.reduce(
                Strip(member.view, tracks, forgetting),
                origins[usable(member.view, tracks, origins)],
                compute,
            )

        return list(ordered_map(reduce, self.members, compute.resolved()[1], "learning"))

    @serial_blas
    def solved(self, factors: list[Factor]) -> "Ensemble":
        return attrs.evolve(self, members=tuple(map(Member.solved, self.members, factors)))

    def _one_reach(self, tracks: list[Track], compute: Compute) -> np.ndarray:
        origins = Origins.ends(tracks)
        weights = np.array(
            [w * usable(m.view, tracks, origins) for m, w in zip(self.members, self.weights)]
        )
        if not weights.any(axis=0).all():
            raise InputError(
                "the model takes logs, and a series has values of 0 or less. Fit it with "
                "log=False (--no-log)."
            )
        forecasts = np.array(
            [m.predict(Strip(m.view, tracks), origins, compute) for m in self.members]
        )
        return np.einsum("mn,mnh->nh", weights / weights.sum(axis=0), forecasts).clip(-1e103, 1e103)

    def _continued(self, track: Track, forecast: np.ndarray) -> Track:
        values = np.concatenate([track.values, forecast])
        cut = max(0, len(values) - self.lookback)
        inputs = track.inputs[min(cut, len(track.inputs) - 1) :]
        return attrs.evolve(track, start=track.start + cut, values=values[cut:], inputs=inputs)


@serial_blas
def fit_ensemble(
    tracks: list[Track],
    seasons: tuple[int, ...],
    all_rows: int,
    ahead: int,
    options: Options,
    architecture: Architecture | None,
    compute: Compute,
) -> Ensemble:
    lengths = np.array([len(track.values) for track in tracks])
    # Two thirds of a typical track are left to learn from.
    typical = int(np.median(np.repeat(lengths, np.minimum(lengths, 1000))))
    reach = max(1, min(options.horizon, MOST_REACH, typical // 3))
    recipes = recipes_for(tracks, seasons, reach, ahead, options, architecture)
    warm_up = max(recipe.view.window for recipe in recipes)
    # Neighbouring windows say much the same. At this stride, every value is still a target.
    stride = max(
        1,
        min(all_rows // _ENOUGH_ROWS, int(lengths.sum()) // _ENOUGH_FOR_A_GROUP, (reach + 1) // 2),
    )
    origins = Origins.training(tracks, reach, warm_up, stride)
    folds = _folds(origins, lengths, reach)
    scored = [
        origins[np.flatnonzero(held)[:: _stride(int(held.sum()), len(folds))]] for _, held in folds
    ]

    def fit(recipe: Recipe) -> tuple[Member, list[np.ndarray]]:
        return fit_member(recipe, tracks, origins, folds, scored, compute)

    members, forecasts = zip(*ordered_map(fit, recipes, compute.resolved()[1], "fitting networks"))
    intervals = Intervals.blank(seasons, reach)
    if not folds:
        wandering = np.outer([0.3, 0.7, 1.3, 2.2], np.sqrt(np.arange(1, reach + 1)))
        return Ensemble(
            members,
            np.full(len(members), 1 / len(members)),
            np.zeros(len(members)),
            warm_up,
            stride,
            intervals.calibrated(wandering),
        )
    held = Origins(
        *(np.concatenate(part) for part in zip(*((rows.track, rows.seen) for rows in scored)))
    )
    at = (np.cumsum(lengths) - lengths)[held.track] + held.seen
    truth = np.concatenate([track.values for track in tracks])[at[:, None] + np.arange(reach)]
    units = np.concatenate([intervals.movement(track) for track in tracks])[at + held.track]
    misses = (np.array([np.vstack(each) for each in forecasts]) - truth) / units[:, None]
    # The first rows of a track are padded, and their seasonal profile has seen their targets.
    settled = held.seen >= min(2 * max(seasons, default=2), np.median(held.seen))
    misses = misses[:, settled]
    errors = np.abs(misses).mean(axis=(1, 2))
    # Errors from one stretch of time are believed less than those from all of it.
    sharpness = 9 if len(folds) > 1 else 4
    weights = np.maximum(((errors.min() + 1e-9) / (errors + 1e-9)) ** sharpness, 1e-12)
    weights /= weights.sum()
    return Ensemble(
        members,
        weights,
        errors,
        warm_up,
        stride,
        intervals.calibrated(np.abs(np.tensordot(weights, misses, 1))),
    )


def _folds(origins: Origins, lengths: np.ndarray, reach: int) -> list[Fold]:
    """Blocks of each track's time. Rows whose targets overlap a held-out block are not fitted."""
    if len(origins) < 4:
        return []
    last = (lengths - reach)[origins.track]
    first = origins.seen[np.searchsorted(origins.track, origins.track)]
    shares = (
        [(0.75, 1.0)]
        if len(origins) * max(1, reach / 30) > _FOLDED_ROWS
        else [(k / 5, (k + 1) / 5) for k in range(5)]
    )
    folds = []
    for low, high in shares:
        start, stop = (first + np.floor(share * (last + 1 - first)) for share in (low, high))
        gap = np.minimum(reach - 1, (last - first) // 4)
        held = (origins.seen >= start) & (origins.seen < stop)
        folds.append(((origins.seen < start - gap) | (origins.seen >= stop + gap), held))
    return [fold for fold in folds if fold[1].any()]


def _stride(rows: int, folds: int) -> int:
    """One that shares no factor with the usual seasons, so that all phases are scored."""
    wanted = rows * folds / _SCORED_ROWS
    return 1 if wanted < 4 else next(k for k in range(int(wanted), 10**9) if np.gcd(k, 42) == 1)
