"""Fits the response networks, and then the forecast networks to their held-out responses."""

import attrs
import numpy as np

from ..._base.threads import ordered_map
from ...engine.compute import Compute
from ...panel.clock import DAY, WEEK
from ...panel.ragged import Ragged, offsets_of, ranges
from ...recurrence.reservoir import Reservoir
from ..features.histories import Histories
from ..members.ensemble_data import EnsembleData
from ..members.folds import ValidationFold
from ..members.member import ValidatedMember
from ..options import ForecastOptions
from ..preparation import Preparation
from ..series.calendar import calendar_harmonics
from ..series.target_series import TargetSeries
from .drive import BoundedScaling, Drive
from .layers import draw_neurons, leaky_means, run_neurons
from .network import NetworkDraw, ResponseDesign, ResponseNetwork, ResponseSignals, all_pairs
from .readouts import BLOCKS, fit_readouts
from .summaries import ForecastPairs

_DRIFT_SPANS = (1, 6, 40)  # level spans; slower changes count as drift. There is a draw for each.
_RESPONSE_NEURONS, _FORECAST_NEURONS = 400, 200
_RESPONSE_SHARE = 10  # the forecast neurons read the coming response as often as so many columns
_MOST_ROWS = 20_000  # that a readout is fitted to
_RIDGE_FLOOR = 3  # times (horizon / length)²: a few horizons cannot vouch for a small ridge
_LEAST_LEVEL_SPAN = 12  # steps; the level remembers a day if that is more
_CLOCK_SEASONS = (DAY, WEEK, 52 * WEEK)  # offered beside the seasons that were found
_LONGEST_CLOCK_SEASON, _LEAST_CYCLES = 400, 1.3
_LEAST_WARM_UP = 7  # steps before an origin, where no season is longer
_LEAST_DEVIATION = 0.1  # added to that of each column that the forecast neurons read
_LEAST_SPREAD = 0.1  # usual steps
_LEAST_WEIGHT = 1e-12


@attrs.frozen(eq=False)
class ResponseSpec:
    """The MemberSpec of the member that reads the inputs."""

    preparation: Preparation  # that of the whole-history network
    data: EnsembleData
    options: ForecastOptions

    def fit(
        self, histories: Histories, folds: list[ValidationFold], compute: Compute
    ) -> ValidatedMember:
        """Fit each draw, and forecast each scored target by readouts that left out its block."""
        series, design = histories.series, self._design(histories.series)
        signals, blocks = ResponseSignals(design, series, compute), _time_blocks(series)
        scored = histories.take(np.concatenate([fold.scored for fold in folds]))
        held_out = _with_own_blocks(all_pairs(scored, design.direct_horizon), series, blocks)
        ages = series.values.per_row(series.lengths + series.ages) - 1 - series.values.steps
        weights = series.weights_at(np.arange(len(ages))) * self.options.forgetting**ages
        weights = np.maximum(weights, _LEAST_WEIGHT)

        def fit_draw(drift_span: int) -> tuple[NetworkDraw, np.ndarray]:
            random = np.random.default_rng([self.options.seed, drift_span])
            neurons = draw_neurons(signals.shares, self._neurons(_RESPONSE_NEURONS), random)
            span = drift_span * design.span
            readouts = _fit_response(signals, neurons, span, weights, blocks, random)
            responses = signals.respond(neurons, readouts)
            past_responses = signals.summarize(responses[signals.past_rows])

            pairs = _with_own_blocks(_sample_pairs(series, design, random), series, blocks)
            level, links, columns = signals.describe(pairs, responses, past_responses)
            shares = np.append(_RESPONSE_SHARE, np.ones(columns.shape[1] - 1))
            unfitted = NetworkDraw(
                response_neurons=neurons,
                response_readouts=readouts,
                scaling=BoundedScaling.fit(columns, _LEAST_DEVIATION),
                forecast_neurons=draw_neurons(shares, self._neurons(_FORECAST_NEURONS), random),
                forecast_readouts=np.empty(0),
                ridge=0.0,
            )
            rows = _target_rows(pairs, series)
            features = unfitted.features(links, columns, compute)
            changes = signals.target.values[rows, 0] - level
            forecast_readouts, ridge = fit_readouts(
                features, changes, weights[rows], pairs.readout, self._ridge_floor
            )
            draw = attrs.evolve(unfitted, forecast_readouts=forecast_readouts, ridge=ridge)
            forecasts = draw.forecast(signals, held_out, responses, past_responses)
            return _keep_final_readouts(draw), forecasts

        fits = ordered_map(fit_draw, _DRIFT_SPANS, compute.thread_count(), "fitting the inputs")
        draws, forecasts = zip(*fits)
        scaled = np.mean(forecasts, axis=0).reshape(-1, design.direct_horizon)
        return ValidatedMember(ResponseNetwork(design, draws), design.restore(scaled, scored))

    @property
    def _ridge_floor(self) -> float:
        """What is added to every ridge of the forecast network."""
        data = self.data
        return _RIDGE_FLOOR * (data.direct_horizon / data.length) ** 2 / len(data.series) ** 0.5

    @property
    def _harmonics(self) -> dict[str, int]:
        """The cycles that the response reads, so that it does not take a season for noise."""
        data, clock = self.data, self.data.series.times.clock
        if self.options.calendar is False:
            return data.harmonics
        return calendar_harmonics(clock, data.length) | data.harmonics

    def _neurons(self, count: int) -> int:
        """Return `count`, or 0 if the user wants no neurons."""
        return 0 if self.options.hidden == 0 else count

    def _design(self, series: TargetSeries) -> ResponseDesign:
        """Choose the scaling, the level's span and the seasons."""
        data, clock = self.data, series.times.clock
        effects = attrs.evolve(
            self.preparation.effects, inputs=0, bent=(), slopes=None, variances=None
        )
        preparation = attrs.evolve(self.preparation, effects=effects)
        values = preparation.forward(series)
        spread = float(np.median(values.with_values(np.abs(values.values)).means()))
        seasons, span = set(data.seasons), _LEAST_LEVEL_SPAN
        if clock.dated:
            span = max(span, round(clock.steps_in(DAY)))
        if clock.dated and self.options.seasons is None:
            longest = min(_LONGEST_CLOCK_SEASON, data.length / _LEAST_CYCLES)
            cycles = (round(clock.steps_in(cycle)) for cycle in _CLOCK_SEASONS)
            seasons |= {steps for steps in cycles if 1 < steps <= longest}
        return ResponseDesign(
            direct_horizon=data.direct_horizon,
            preparation=preparation,
            spread=max(spread, _LEAST_SPREAD),
            span=span,
            seasons=tuple(sorted(seasons)),
            drive=Drive.fit(series, self._harmonics),
        )


def _fit_response(
    signals: ResponseSignals,
    neurons: Reservoir | None,
    drift_span: int,
    weights: np.ndarray,
    blocks: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """Return the response's readouts, fitted to the latest rows of some series.

    One filter takes the drift out of the target and of every feature, so an input earns nothing by
    a trend that it shares with the target.
    """
    target, order = signals.target, random.permutation(len(signals.target))
    lengths = np.minimum(target.lengths[order], _MOST_ROWS)
    count = np.searchsorted(np.cumsum(lengths), _MOST_ROWS, "right")
    lengths = lengths[:count]
    rows = ranges(target.stops[order[:count]] - lengths, lengths)
    drive, known = signals.drive.values[signals.past_rows[rows]], signals.known[rows]
    table = np.hstack([target.values[rows], drive, run_neurons(neurons, drive, signals.compute)])
    drift = leaky_means(Ragged(table, offsets_of(lengths)), known, drift_span, signals.compute)
    changes, rows = (table - drift)[known], rows[known]
    if not changes[:, 1:].size:
        return np.zeros((table.shape[1] - 1, BLOCKS + 1))
    return fit_readouts(changes[:, 1:], changes[:, 0], weights[rows], blocks[rows], 0)[0]


def _time_blocks(series: TargetSeries) -> np.ndarray:
    """Return each row's block of time, (rows,). Series that share a date hold it out together.

    A series too long to be fitted whole has its earlier rows in the first block.
    """
    values = series.values
    positions = values.per_row(series.times.starts) + values.steps
    recent = series.known & (values.per_row(values.lengths) - values.steps <= _MOST_ROWS)
    edges = np.quantile(positions[recent], np.arange(1, BLOCKS) / BLOCKS)
    return np.searchsorted(edges, positions)


def _sample_pairs(
    series: TargetSeries, design: ResponseDesign, random: np.random.Generator
) -> ForecastPairs:
    """Draw pairs whose target is known and recent, and whose origin has a season behind it."""
    values, horizon = series.values, design.direct_horizon
    warm_ups = np.minimum(values.lengths // 2, max([*design.seasons, _LEAST_WARM_UP]))
    firsts = values.per_row(np.maximum(warm_ups, values.lengths - _MOST_ROWS))
    if not (series.known & (values.steps > firsts)).any():
        firsts = np.zeros_like(firsts)
    available = np.clip(values.steps - firsts, 0, horizon) * series.known
    offsets = offsets_of(available)
    drawn = np.sort(random.choice(offsets[-1], min(offsets[-1], _MOST_ROWS), replace=False))
    rows = np.searchsorted(offsets, drawn, "right") - 1
    ahead = drawn - offsets[rows] + 1
    last = values.steps[rows] - ahead
    return ForecastPairs(values.series_of_row[rows], last, ahead, np.zeros_like(rows))


def _target_rows(pairs: ForecastPairs, series: TargetSeries) -> np.ndarray:
    """Return the row of each pair's target."""
    return series.values.starts[pairs.series] + pairs.last + pairs.ahead


def _with_own_blocks(
    pairs: ForecastPairs, series: TargetSeries, blocks: np.ndarray
) -> ForecastPairs:
    """Give each pair the readout that leaves out its target's block."""
    return attrs.evolve(pairs, readout=blocks[_target_rows(pairs, series)])


def _keep_final_readouts(draw: NetworkDraw) -> NetworkDraw:
    """Return the draw with only the readouts that saw all rows."""
    return attrs.evolve(
        draw,
        response_readouts=draw.response_readouts[:, BLOCKS:].copy(),
        forecast_readouts=draw.forecast_readouts[:, BLOCKS:].copy(),
    )
