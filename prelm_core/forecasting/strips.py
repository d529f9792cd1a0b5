"""Tracks laid end to end as one view sees them, so that any rows are cut from them at once."""

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..models.examples import Batch, Examples
from . import calendar, seasons
from .tracks import Track
from .views import Units, View

_GOLDEN = 0.6180339887498949


@attrs.frozen(eq=False)
class Origins:
    """Rows: each is a track, and how many of its values are seen."""

    track: np.ndarray
    seen: np.ndarray

    def __len__(self) -> int:
        return len(self.track)

    def __getitem__(self, rows: slice | np.ndarray) -> "Origins":
        return Origins(self.track[rows], self.seen[rows])

    @classmethod
    def ends(cls, tracks: list[Track]) -> "Origins":
        return cls(np.arange(len(tracks)), np.array([len(track.values) for track in tracks]))

    @classmethod
    def training(cls, tracks: list[Track], reach: int, warm_up: int, stride: int) -> "Origins":
        """Those that have their targets and are not learned yet. Short tracks start early, padded.

        One is taken in each `stride` positions, at a place that follows no season and does not
        depend on how the rows arrived.
        """
        spans = []
        for track in tracks:
            last = len(track.values) - reach
            seen = np.arange(max(1, min(warm_up, last // 4), track.learned - reach + 1), last + 1)
            block, place = np.divmod(track.start + seen, stride)
            spans.append(seen[place == (block % 2**30 * _GOLDEN % 1 * stride).astype(int)])
        return cls(
            np.repeat(np.arange(len(tracks)), [len(span) for span in spans]), np.concatenate(spans)
        )


class Strip:
    def __init__(self, view: View, tracks: list[Track], forgetting: float = 1.0) -> None:
        self.view, self._forgetting = view, forgetting
        self._lengths = np.array([len(track.values) for track in tracks])
        self._ages = np.array([track.age for track in tracks])
        self._scale, self._mean = np.array(
            [[t.traits.scale[view.log], t.traits.mean[view.log]] for t in tracks]
        ).T
        margin = max([view.window, *view.input_lags, *(2 * season for season, _ in view.profiles)])
        sizes = margin + self._lengths + view.reach
        self._starts = np.cumsum(sizes) - sizes + margin
        self._values, self._effects = np.zeros((2, sizes.sum()))
        self._profiles = np.zeros((len(view.profiles), 2, sizes.sum()))
        self._inputs = np.zeros((len(view.input_lags), sizes.sum()))
        self._turns = np.zeros((sizes.sum(), len(view.harmonics)))
        for track, at in zip(tracks, self._starts):
            if not view.log or track.positive:
                self._lay(track, at, margin)

    def _lay(self, track: Track, at: int, margin: int) -> None:
        view, count = self.view, len(track.values)
        effects = view.effects.on(track, count + view.reach)
        values = track.scaled(view.log) - effects[:count]
        self._effects[at : at + len(effects)] = effects
        self._values[at - margin : at], self._values[at : at + count] = values[0], values
        inner = 0
        for laid, (season, decay) in zip(self._profiles, view.profiles):
            laid[:, at : at + count] = seasons.profile(values, season, decay, inner)
            if not inner and count >= 2 * season:  # before the start, the first cycle repeats
                self._values[at - margin : at] = values[np.arange(-margin, 0) % season]
            inner = season
        if len(self._inputs):
            rows = np.arange(-margin, count + view.reach).clip(0, len(track.inputs) - 1)
            self._inputs[:, at - margin : at + count + view.reach] = track.inputs[rows].T
        self._turns[at : at + count + 1] = calendar.turns(
            track.clock, track.start + np.arange(count + 1), list(view.harmonics)
        )

    def adjusted(self, origins: Origins) -> tuple[np.ndarray, np.ndarray]:
        """Windows and targets side by side, less effects and seasons; and the targets' seasons."""
        view, starts = self.view, self._starts[origins.track]
        span = view.window + view.reach
        rows = sliding_window_view(self._values, span)[starts + origins.seen - view.window]
        coming = np.zeros((len(origins), view.reach))
        for (mean, signal), (season, _) in zip(self._profiles, view.profiles):
            half = season // 2
            # The first origins of a track borrow the profile of its first two cycles.
            first = np.minimum(half + 2 * season - 1, self._lengths[origins.track] - 1 - half)
            known = np.maximum(origins.seen - 1 - half, first)
            phase = (np.arange(-view.window, view.reach) + half) % season
            shift = (origins.seen - 1 - half - known)[:, None]
            phase = (phase + shift) % season if shift.any() else phase
            part = (
                mean[(starts + known - season + 1)[:, None] + phase] * signal[starts + known, None]
            )
            rows -= part
            coming += part[:, view.window :]
        return rows, coming

    def batch(self, origins: Origins) -> Batch:
        view, units, at = self.view, self.view.units, self._starts[origins.track] + origins.seen
        rows, _ = self.adjusted(origins)
        anchors = rows[:, : view.window] @ view.anchor
        rows -= anchors[:, None]
        rows *= 1 / units.target
        window, targets = rows[:, : view.window], rows[:, view.window :]
        level = anchors.clip(units.lowest_level, units.highest_level)[:, None] * (
            view.leveled / units.level
        )
        if len(view.bins) < view.window:
            direct = np.add.reduceat(window, view.bins, axis=1) / np.sqrt(
                np.diff(view.bins, append=view.window)
            )
        else:
            direct = window
        points = np.exp(2j * np.pi * self._turns[at])
        side = [direct, level, calendar.waves(points, list(view.harmonics.values()))]
        for i, lags in enumerate(view.input_lags):
            side.append(
                sliding_window_view(self._inputs[i], lags + view.reach * (i < view.inputs_ahead))[
                    at - lags
                ]
            )
        fed = np.empty((len(origins), view.steps, view.channels))
        steady = np.hstack([level, level, points.view(np.float64)])
        fed[:, :, : steady.shape[1]] = steady[:, None]
        fed[:, :, 0] = (window[:, -view.steps :] / units.window).clip(-1e6, 1e6)
        for channel, i in enumerate(view.recurrent_inputs, steady.shape[1]):
            fed[:, :, channel] = sliding_window_view(self._inputs[i], view.steps)[
                at - view.steps
            ].clip(-1e6, 1e6)
        # Rows that move far count less, which brings least squares nearer to least absolute error.
        scale = np.maximum(np.abs(targets).mean(axis=1) / units.typical_miss, 0.5) ** -0.5
        if self._forgetting < 1:
            ages = (self._lengths + self._ages)[origins.track] - view.reach - origins.seen
            scale *= self._forgetting ** (np.maximum(ages, 0) / 2)
        joined = np.hstack(side)
        joined *= view.direct_gain
        return Batch(fed, joined, targets, scale)

    def restored(self, origins: Origins, predicted: np.ndarray) -> np.ndarray:
        """From the readout's output to the series' own units."""
        view, at = self.view, self._starts[origins.track] + origins.seen
        rows, coming = self.adjusted(origins)
        scaled = (
            predicted * view.units.target + (rows[:, : view.window] @ view.anchor)[:, None] + coming
        )
        scaled += sliding_window_view(self._effects, view.reach)[at]
        values = scaled * self._scale[origins.track, None] + self._mean[origins.track, None]
        return np.exp(values.clip(max=240)) if view.log else values

    def calibrate(self, origins: Origins, smoothed: bool) -> None:
        """Fit the view's units, and if `smoothed` an anchor that forgets at the best rate."""
        view = self.view
        rows, _ = self.adjusted(origins[:: len(origins) // 1000 + 1])
        if not len(rows):
            return
        window, targets, anchor = rows[:, : view.window], rows[:, view.window :], view.anchor
        if smoothed:
            rates = np.array([0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1])
            anchors = (1 - rates) ** np.arange(view.window)[::-1, None]
            anchors /= anchors.sum(axis=0)
            anchor = anchors[
                :, np.abs(targets[:, :1] - window @ anchors).mean(axis=0).argmin()
            ].copy()
        levels = window @ anchor
        misses = np.abs(targets - levels[:, None]).mean(axis=1)
        size = max(float(misses.mean()), 1e-6)
        units = Units(
            size,
            max(float((window - levels[:, None]).std()) / size, 0.1),
            max(float(levels.std()), size / 10),
            float(levels.min()),
            float(levels.max()),
            max(float(np.median(misses)) / size, 0.2),
        )
        self.view = attrs.evolve(view, anchor=anchor, units=units)


class Rows(Examples):
    def __init__(self, strip: Strip, origins: Origins) -> None:
        self.count, self._strip, self._origins = len(origins), strip, origins

    def take(self, start: int, stop: int) -> Batch:
        return self._strip.batch(self._origins[start:stop])
