"""Fits the response networks, and then the forecast networks to their held-out responses."""

import attrs
import numpy as np

from ..._base.threads import ordered_map
from ...engine.compute import Compute
from ...panel.clock import DAY, WEEK
from ...panel.ragged import offsets_of
from ..effects.regression import Effects, fit_effects
from ..features.histories import Histories
from ..members.ensemble_data import EnsembleData
from ..members.folds import ValidationFold
from ..members.member import ValidatedMember
from ..options import ForecastOptions
from ..preparation import Preparation
from ..series.calendar import calendar_harmonics
from ..series.target_series import TargetSeries
from .drive import BoundedScaling, Drive
from .input_response import PERIODS, InputResponse, ResponseSample, blocks_of, measure_relevance
from .layers import draw_neurons
from .network import NetworkDraw, ResponseNetwork, all_pairs, row_weights
from .readouts import BLOCKS, MOST_ROWS, BlockedRows, RidgeChoice, fit_readouts
from .signals import ResponseDesign, ResponseSignals
from .summaries import ForecastPairs

_DRIFT_SPANS = (1, 6, 40)  # level spans; slower changes count as drift. There is a draw for each.
_RESPONSE_NEURONS, _FORECAST_NEURONS = 400, 200
_PILOT_DRIFT_SPAN = 3  # level spans, of the response that shows which inputs matter
_RELEVANCE_POWER = 0.5  # of an input's gain, which gives its share of the neurons' connections
_RESPONSE_SHARE = 10  # the forecast neurons read the coming response as often as so many columns
_RIDGE_FLOOR = 3  # times (horizon / length)²: a few horizons cannot vouch for a small ridge
_NEURON_SHRINKAGE = 40  # how many times the forecast neurons' ridge exceeds that of the link
_LEAST_LEVEL_SPAN = 12  # steps; the level remembers a day if that is more
_CLOCK_SEASONS = (DAY, WEEK, 52 * WEEK)  # offered beside the seasons that were found
_LONGEST_CLOCK_SEASON, _LEAST_CYCLES = 400, 1.3
_LEAST_WARM_UP = 7  # steps before an origin, where no season is longer
_LEAST_DEVIATION = 0.1  # added to that of each column that the forecast neurons read
_SLOW_AUTOCORRELATION = 0.8  # from one step to the next
_LEAST_SPREAD = 0.1  # usual steps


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
        series, periods = histories.series, _time_periods(histories.series)
        blocks = blocks_of(periods)
        weights = row_weights(series, self.options.forgetting)
        first_signals = ResponseSignals(self._first_design(series), series, compute)
        design = self._refine_design(first_signals, weights, periods)
        signals = ResponseSignals(design, series, compute)
        scored = histories.take(np.concatenate([fold.scored for fold in folds]))
        held_out = _with_own_blocks(all_pairs(scored, design.direct_horizon), series, blocks)

        def fit_draw(level_spans: int) -> tuple[NetworkDraw, np.ndarray]:
            random = np.random.default_rng([self.options.seed, level_spans])
            sample = ResponseSample.draw(signals.target, weights, periods, random)
            response = self._fit_response(signals, sample, level_spans, random)
            responses = response.at(signals.drive.values, compute)
            past_responses = signals.summarize(responses[signals.past_rows])

            pairs = _with_own_blocks(_sample_pairs(series, design, random), series, blocks)
            level, links, columns = signals.describe(pairs, responses, past_responses)
            shares = np.append(_RESPONSE_SHARE, np.ones(columns.shape[1] - 1))
            hidden = self._neurons(_FORECAST_NEURONS)
            unfitted = NetworkDraw(
                response=response,
                scaling=BoundedScaling.fit(columns, _LEAST_DEVIATION),
                forecast_neurons=draw_neurons(shares, columns, hidden, random),
                forecast_readouts=np.empty(0),
                ridge=0.0,
            )
            rows = _target_rows(pairs, series)
            features = unfitted.features(links, columns, compute)
            changes = signals.target.values[rows] - level[:, None]
            table = np.hstack([features, changes], dtype=compute.dtype)
            fit = fit_readouts(
                BlockedRows(table, links.shape[1], weights[rows], pairs.readout),
                RidgeChoice(self.options.ridge, self._ridge_floor, _NEURON_SHRINKAGE),
            )
            draw = attrs.evolve(unfitted, forecast_readouts=fit.readouts, ridge=fit.penalties[0])
            forecasts = draw.forecast(signals, held_out, responses, past_responses)
            return _keep_final_readouts(draw), forecasts

        fits = ordered_map(fit_draw, _DRIFT_SPANS, compute.thread_count(), "fitting the inputs")
        draws, forecasts = zip(*fits)
        scaled = np.mean(forecasts, axis=0).reshape(-1, design.direct_horizon)
        return ValidatedMember(ResponseNetwork(design, draws), design.restore(scaled, scored))

    def _fit_response(
        self,
        signals: ResponseSignals,
        sample: ResponseSample,
        level_spans: int,
        random: np.random.Generator,
    ) -> InputResponse:
        """Fit a response network, whose drift is slower than so many spans of the level."""
        steps, ridge = level_spans * signals.design.span, self.options.ridge
        return InputResponse.fit(
            signals, sample, self._neurons(_RESPONSE_NEURONS), steps, ridge, random
        )

    def _refine_design(
        self, signals: ResponseSignals, weights: np.ndarray, periods: np.ndarray
    ) -> ResponseDesign:
        """Fit a pilot response, and return the design with what that shows.

        An input that does not lower the pilot's held-out error is dropped. Holidays and special
        days are fitted to what the pilot leaves, so no day is credited with what an input did.
        """
        design, series = signals.design, signals.series
        random = np.random.default_rng([self.options.seed, 0])
        sample = ResponseSample.draw(signals.target, weights, periods, random)
        pilot = self._fit_response(signals, sample, _PILOT_DRIFT_SPAN, random)
        gains = measure_relevance(pilot, signals, sample)
        drive = attrs.evolve(design.drive, relevance=gains**_RELEVANCE_POWER)

        response = pilot.at(signals.drive.values[signals.past_rows], signals.compute)[:, BLOCKS:]
        level = signals.smooth(signals.target.values - response, _DRIFT_SPANS[-1] * design.span)
        remainder = design.unscale(signals.target.values) - design.unscale(level + response)
        effects = fit_effects(
            Effects(lag=self.preparation.effects.lag),
            series,
            series.values.with_values(remainder[:, 0]),
            self.data.holidays,
            with_days=self.options.calendar is not False,
        )
        # The series' own slopes belong to the other members' preparation.
        effects = attrs.evolve(effects, variances=None)
        preparation = attrs.evolve(self.preparation, effects=effects)
        return attrs.evolve(design, preparation=preparation, drive=drive)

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

    def _first_design(self, series: TargetSeries) -> ResponseDesign:
        """Choose the scaling, the level's span and the seasons."""
        data, clock = self.data, series.times.clock
        preparation = attrs.evolve(self.preparation, effects=Effects())
        values = preparation.forward(series)
        spread = float(np.median(values.with_values(np.abs(values.values)).means()))
        seasons, span = set(data.seasons), _LEAST_LEVEL_SPAN
        if clock.dated:
            span = max(span, round(clock.steps_in(DAY)))
        if clock.dated and self.options.seasons is None:
            longest = min(_LONGEST_CLOCK_SEASON, data.length / _LEAST_CYCLES)
            cycles = (round(clock.steps_in(cycle)) for cycle in _CLOCK_SEASONS)
            seasons |= {steps for steps in cycles if 1 < steps <= longest}
        drive = Drive.fit(series, self._harmonics)
        if data.young:
            drive = attrs.evolve(drive, relevance=1.0 * ~_find_slow_inputs(series))
        return ResponseDesign(
            direct_horizon=data.direct_horizon,
            preparation=preparation,
            spread=max(spread, _LEAST_SPREAD),
            span=span,
            seasons=tuple(sorted(seasons)),
            drive=drive,
        )


def _find_slow_inputs(series: TargetSeries) -> np.ndarray:
    """Return whether each input known ahead moves so slowly that it tells the date, (inputs,).

    In under two seasons, such an input cannot be told from the season, even by held-out error.
    """
    inputs = series.inputs.padded(0, series.lengths)
    changes = np.square(inputs.values - inputs.lagged(1)).sum(axis=0)
    deviations = np.square(inputs.values - inputs.per_row(inputs.means())).sum(axis=0)
    return (changes < 2 * (1 - _SLOW_AUTOCORRELATION) * deviations)[: series.known_ahead_count]


def _time_periods(series: TargetSeries) -> np.ndarray:
    """Return each row's period of time, (rows,). Series that share a date hold it out together.

    A series too long to be fitted whole has its earlier rows in the first period.
    """
    values = series.values
    positions = values.per_row(series.times.starts) + values.steps
    recent = series.known & (values.per_row(values.lengths) - values.steps <= MOST_ROWS)
    edges = np.quantile(positions[recent], np.arange(1, PERIODS) / PERIODS)
    return np.searchsorted(edges, positions)


def _sample_pairs(
    series: TargetSeries, design: ResponseDesign, random: np.random.Generator
) -> ForecastPairs:
    """Draw pairs whose target is known and recent, and whose origin has a season behind it."""
    values, horizon = series.values, design.direct_horizon
    warm_ups = np.minimum(values.lengths // 2, max([*design.seasons, _LEAST_WARM_UP]))
    firsts = values.per_row(np.maximum(warm_ups, values.lengths - MOST_ROWS))
    if not (series.known & (values.steps > firsts)).any():
        firsts = np.zeros_like(firsts)
    available = np.clip(values.steps - firsts, 0, horizon) * series.known
    offsets = offsets_of(available)
    drawn = np.sort(random.choice(offsets[-1], min(offsets[-1], MOST_ROWS), replace=False))
    rows = np.searchsorted(offsets, drawn, "right") - 1
    ahead = drawn - offsets[rows] + 1
    last = values.steps[rows] - ahead
    return ForecastPairs(values.series_of_row[rows], last, ahead, *np.zeros((2, len(rows)), int))


def _target_rows(pairs: ForecastPairs, series: TargetSeries) -> np.ndarray:
    """Return the row of each pair's target."""
    return series.values.starts[pairs.series] + pairs.last + pairs.ahead


def _with_own_blocks(
    pairs: ForecastPairs, series: TargetSeries, blocks: np.ndarray
) -> ForecastPairs:
    """Give each pair the readout that leaves out its target's block."""
    own = blocks[_target_rows(pairs, series)]
    return attrs.evolve(pairs, readout=own, response=own)


def _keep_final_readouts(draw: NetworkDraw) -> NetworkDraw:
    """Return the draw with only the readouts that saw all rows."""
    return attrs.evolve(
        draw,
        response=attrs.evolve(draw.response, readouts=draw.response.first_readout[:, None]),
        forecast_readouts=draw.forecast_readouts[:, BLOCKS:].copy(),
    )
