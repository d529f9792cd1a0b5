"""The means and scales that are fixed for a series when it is first seen."""

import attrs
import numpy as np
import pandas as pd

from ...panel.panel import Panel
from ...panel.ragged import Ragged, RowAligned, offsets_of
from ...reading.schema import Schema
from ...readout.scaling import Scaling

KNOTS = (-0.8, 0.0, 0.8)  # deviations at which an input's effect may bend, as for heat and cold

_LARGEST_STATIC = 4.0  # deviations, at which a static feature is clipped
_ROUNDING = 1e-14  # of the largest value: a series that moves less is constant
_SWITCH_SHARE = 0.5  # an input from 0 to 1 is a switch if more of its values are exactly 0 or 1
_SWITCH_DEVIATION = 0.5  # a switch means the same in every series, however seldom it is on

_KEYED_VALUES = 100_000  # the latest, which give a sample key. A sample holds at least as many.
_KEY_TURNS = 1000  # stretches a series' fingerprint, so that its fractional part is evenly spread
_KEY_CELLS = 2**26  # a key has half its bits from the values, and half from the id


@attrs.frozen
class ChannelLayout:
    """The order of a panel's channels: targets, inputs known ahead, past inputs, and a weight."""

    targets: int
    known_ahead_count: int
    weighted: bool

    @classmethod
    def from_schema(cls, schema: Schema) -> "ChannelLayout":
        """Return the layout of the panels that this schema reads."""
        return cls(len(schema.targets), len(schema.channels(schema.exog)), bool(schema.weight))

    @property
    def inputs(self) -> slice:
        """The channels of all inputs."""
        return slice(self.targets, -1 if self.weighted else None)

    @property
    def known_ahead(self) -> range:
        """The channels of the inputs that are known ahead."""
        return range(self.targets, self.targets + self.known_ahead_count)


@attrs.frozen(eq=False)
class SeriesStats(RowAligned):
    """The statistics of one target, with a row for each series."""

    present: np.ndarray  # whether the series had a value. If not, the rest means nothing.
    mean: np.ndarray  # (series, 2): of its values, and of their logs
    step: np.ndarray  # (series, 2): the "usual step", their mean absolute change
    input_mean: np.ndarray  # (series, inputs)
    input_deviation: np.ndarray  # (series, inputs)
    nonnegative: np.ndarray  # whether it has never been below 0
    group: np.ndarray  # the number of its ensemble
    sample_key: np.ndarray  # its place in any sample, which also identifies it: see `sample_keys`
    static: np.ndarray  # (series, features), standardized over the panel
    # (series, 2, columns): what it adds to the effects' slopes, as is and in logs; NaN until fitted
    slopes: np.ndarray

    @classmethod
    def from_panel(
        cls, panel: Panel, target: int, channels: ChannelLayout, static: Scaling | None
    ) -> "SeriesStats":
        """Measure each series of the panel. All are put in group 0, and have no slopes yet."""
        values = drop_gaps(panel.channel(target))
        mean, step = _means_and_steps(values)
        inputs = panel.rows.with_values(panel.rows.values[:, channels.inputs])
        input_mean, input_deviation = _input_scaling(inputs.cut(0, panel.lengths))
        features = (panel.static - static.mean) / static.deviation if static else panel.static
        # A line and its bends for each input, and one column for the calendar.
        effect_columns = (1 + len(KNOTS)) * channels.known_ahead_count + 1
        return cls(
            present=values.lengths > 0,
            mean=mean,
            step=step,
            input_mean=input_mean,
            input_deviation=input_deviation,
            nonnegative=values.reduce(np.minimum) >= 0,
            group=np.zeros(len(panel), np.int64),
            sample_key=sample_keys(panel, channels.targets),
            static=np.nan_to_num(features).clip(-_LARGEST_STATIC, _LARGEST_STATIC),
            slopes=np.full((len(panel), 2, effect_columns), np.nan),
        )

    @property
    def sample_order(self) -> np.ndarray:
        """The numbers of the series, in the order in which a sample takes them."""
        return np.argsort(self.sample_key)

    def remeasure(self, values: Ragged) -> "SeriesStats":
        """Return the statistics of these values instead. Slopes were in the old units, and go."""
        mean, step = _means_and_steps(values)
        nonnegative, slopes = values.reduce(np.minimum) >= 0, np.full_like(self.slopes, np.nan)
        return attrs.evolve(self, mean=mean, step=step, nonnegative=nonnegative, slopes=slopes)

    def remeasure_inputs(
        self, panel: Panel, channels: ChannelLayout, stale: np.ndarray
    ) -> "SeriesStats":
        """Return the statistics with the inputs marked `stale`, (series, inputs), measured anew."""
        inputs = panel.rows.with_values(panel.rows.values[:, channels.inputs])
        mean, deviation = _input_scaling(inputs.cut(0, panel.lengths))
        return attrs.evolve(
            self,
            input_mean=np.where(stale, mean, self.input_mean),
            input_deviation=np.where(stale, deviation, self.input_deviation),
            slopes=np.full_like(self.slopes, np.nan),
        )


def static_scaling(static: np.ndarray) -> Scaling | None:
    """Return the scaling of the static features (series, features), or None if there are none.

    It follows the rule for inputs, with the series as rows; but a switch is centred too.
    """
    if not static.size:
        return None
    features = Ragged.of([static])
    deviation = _input_scaling(features)[1][0]
    return Scaling(features.means()[0], np.where(deviation > 0, deviation, 1))


def sample_keys(panel: Panel, targets: int) -> np.ndarray:
    """Return a number for each series that is as good as random, whatever its name and units.

    It is the fractional part of a fingerprint of the targets. A hash of the id fills the last bits,
    to tell apart series of the very same shape. Constant series all have one shape and may be many,
    so their keys are above 1, and they cannot crowd the others out of a sample.
    """
    channels = (panel.channel(target).last(_KEYED_VALUES) for target in range(targets))
    fingerprints = np.sum([_fingerprints(drop_gaps(each)) for each in channels], axis=0)
    cells = np.floor(_KEY_TURNS * fingerprints % 1 * _KEY_CELLS)
    hashes = pd.util.hash_array(panel.keys.to_numpy(object), categorize=False) / 2.0**64
    return np.where(fingerprints == 0, 1 + hashes, (cells + hashes) / _KEY_CELLS)


def _fingerprints(series: Ragged) -> np.ndarray:
    """Return a sum of each series' changes with erratic weights, over the sum of their sizes.

    Unlike a hash, it hardly moves when a change of units rounds the values differently.
    """
    changes = series.values - series.lagged(1)
    weights = np.sin(np.arange(series.lengths.max(initial=0)) ** 2.0)[series.steps]
    sizes = series.with_values(np.abs(changes)).reduce(np.add)
    sums = series.with_values(weights * changes).reduce(np.add)
    return np.asarray(sums / np.where(sizes > 0, sizes, 1))


def drop_gaps(series: Ragged) -> Ragged:
    """Return the series without their NaNs."""
    known = ~np.isnan(series.values)
    return Ragged(series.values[known], offsets_of(series.with_values(known).reduce(np.add)))


def _means_and_steps(values: Ragged) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the mean absolute change of series and of their logs: (series, 2)."""
    positive = values.per_row(values.reduce(np.minimum) > 0)
    logs = values.with_values(np.log(np.where(positive, values.values, 1)))
    means = np.column_stack([values.means(), logs.means()])
    return means, np.column_stack([_usual_step(values), _usual_step(logs)])


def _usual_step(series: Ragged) -> np.ndarray:
    """Return each series' mean absolute change; for a constant, its size or else 1."""
    changes = series.with_values(np.abs(series.values - series.lagged(1)))
    step = changes.reduce(np.add) / np.maximum(series.lengths - 1, 1)
    size = series.with_values(np.abs(series.values)).reduce(np.maximum)
    return np.where(step > _ROUNDING * size, step, np.where(size > 0, size, 1.0))


def _input_scaling(inputs: Ragged) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the deviation that standardize each input, both (series, inputs).

    A switch between 0 and 1 is not centred, and a constant is divided by its size.
    """
    mean = inputs.means()
    if not mean.size:
        return mean, mean
    deviation = np.sqrt(inputs.with_values((inputs.values - inputs.per_row(mean)) ** 2).means())
    low, high = inputs.reduce(np.fmin, np.nan), inputs.reduce(np.fmax, np.nan)
    on_or_off = np.where(np.isnan(inputs.values), np.nan, np.isin(inputs.values, (0, 1)))
    switch = (low >= 0) & (high <= 1) & (inputs.with_values(on_or_off).means() > _SWITCH_SHARE)
    switch |= np.isnan(low)
    deviation = np.where(high > low, deviation, np.abs(low))
    return np.where(switch, 0, mean), np.where(switch, _SWITCH_DEVIATION, deviation)
