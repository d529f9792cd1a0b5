"""One target of one series, as the networks meet it: unbroken, and with its own scale."""

import attrs
import numpy as np

from ..series.clock import Clock
from ..series.grid import Series


@attrs.frozen
class Channels:
    """A Series holds the targets, then the inputs known ahead, then those known for the past."""

    targets: int
    ahead: int


@attrs.frozen(eq=False)
class Traits:
    """What is fixed for a series when it is first seen. Pairs are for its values and their logs."""

    scale: tuple[float, float]
    mean: tuple[float, float]
    input_mean: np.ndarray
    input_deviation: np.ndarray
    nonnegative: bool
    group: int = 0


@attrs.frozen(eq=False)
class Track:
    clock: Clock
    start: int  # the position of its first value
    values: np.ndarray  # (T,), all finite
    inputs: np.ndarray  # (T or more, channels), standardized
    traits: Traits
    learned: int = 0  # rows that end within its first so many values are in the model already
    age: int = 0  # steps from its end to the end of its series

    @property
    def positive(self) -> bool:
        return bool(self.values.min() > 0)

    def scaled(self, log: bool) -> np.ndarray:
        """Around 0, in units of the series' usual step."""
        return (
            (np.log(self.values) if log else self.values) - self.traits.mean[log]
        ) / self.traits.scale[log]


def traits_of(series: Series, target: int, channels: Channels, scale: bool) -> Traits:
    values = series.values[: series.length, target]
    values = values[~np.isnan(values)]
    logs = np.log(values) if values.min() > 0 else np.zeros(1)
    means, deviations = [], []
    for column in series.values[: series.length, channels.targets :].T:
        known = column[~np.isnan(column)]
        # A switch means the same in every series, however seldom it is on.
        switch = (
            ((known >= 0) & (known <= 1)).all() and np.isin(known, (0, 1)).mean() > 0.5
            if len(known)
            else True
        )
        means.append(0.0 if switch else known.mean())
        deviations.append(0.5 if switch else known.std() if np.ptp(known) else abs(known[0]))
    steps = (_usual_step(values), _usual_step(logs)) if scale else (1.0, 1.0)
    return Traits(
        steps,
        (float(values.mean()), float(logs.mean())),
        np.array(means),
        np.array(deviations),
        bool(values.min() >= 0),
    )


def _usual_step(values: np.ndarray) -> float:
    step = float(np.abs(np.diff(values)).mean()) if len(values) > 1 else 0.0
    return step if step > 1e-14 * np.abs(values).max() else float(np.abs(values).max()) or 1.0


def tracks_of(
    series: Series, target: int, channels: Channels, traits: Traits, learned: int = 0
) -> list[Track]:
    """The runs between long gaps, in order. The last one has all the inputs that follow it."""
    values = series.values[: series.length, target]
    inputs = (series.values[:, channels.targets :] - traits.input_mean) / traits.input_deviation
    if np.isnan(inputs).any():
        inputs = carried_forward(inputs, series.clock.short_gap())
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=True, append=True)).tolist()
    return [
        Track(
            series.clock,
            series.start + a,
            values[a:b],
            inputs[a:],
            traits,
            max(0, learned - a),
            series.length - b,
        )
        for a, b in zip(edges[::2], edges[1::2])
    ]


def carried_forward(inputs: np.ndarray, steps: int) -> np.ndarray:
    """A missing input keeps its last value for a few steps, and then takes the series' mean."""
    rows = np.arange(len(inputs))[:, None]
    last = np.maximum.accumulate(np.where(np.isnan(inputs), 0, rows), axis=0)
    return np.where(rows - last <= steps, np.nan_to_num(np.take_along_axis(inputs, last, 0)), 0.0)
