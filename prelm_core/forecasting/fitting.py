"""Fits a forecaster to a panel: every setting is chosen on a sample, and the rest is learned.

The whole-history network is the exception: it keeps its fit to the sample.
"""

import attrs
import numpy as np

from .._base.errors import InputError, warn
from ..panel.panel import Panel
from ..reading.schema import Schema
from ..readout.scaling import Scaling
from .cleaning.cleaner import LEAST_VALUES, drop_unused, fit_cleaner
from .cleaning.wall_clock import follows_the_wall_clock, to_wall_clock
from .ensemble.selection import fit_ensembles
from .future import find_open_holidays
from .groups import cluster_series
from .learning import apply_increment, learn_groups
from .model import LONGEST_SAMPLE, FittedForecaster, TargetModel, target_lengths
from .notes import warn_of_cleaning
from .options import FitJob, ForecastOptions
from .seasons import choose_seasons
from .series.holidays import local_days
from .series.installed_calendar import warn_of_missing_region, warn_of_uncovered_years, years_of
from .series.stats import ChannelLayout, SeriesStats, sample_keys, static_scaling
from .series.target_series import NEVER, TargetSeries
from .series_groups import (
    SeriesGroup,
    clean_panel,
    group_cleaned_series,
    history_to_store,
    panel_stats,
)

SAMPLE_ROWS = 400_000  # the most rows on which settings are chosen


def fit_model(
    panel: Panel, schema: Schema, job: FitJob
) -> tuple[FittedForecaster, list[SeriesGroup] | None]:
    """Fit a forecaster to a panel in memory.

    Returns the model, and the cleaned series if it stores all their rows. A forecast can start
    from those without cleaning them again.
    """
    panel = _drop_empty_series(panel)
    sample = draw_sample(panel, schema)
    model, cleaned_sample = fit_to_sample(sample, schema, job)
    stats = panel_stats(model, panel)
    if len(sample.observed) == len(panel.observed):
        groups = group_cleaned_series(model, panel, stats, cleaned_sample)
    else:  # the sample lacks some series, their early rows, or inputs that are known ahead
        del cleaned_sample  # its memory is needed for the whole panel
        groups = clean_panel(model, panel, stats)
    if sample.lengths.sum() == panel.lengths.sum():
        model = attrs.evolve(model, history=history_to_store(model, panel, stats, groups))
    else:
        increment = learn_groups(model, panel, stats, groups, job.compute)
        model = apply_increment(model, increment, old_weight=0)
    warn_of_cleaning(model, panel, groups)
    stores_every_row = len(model.stored_panel.observed) == len(panel.observed)
    return model, groups if stores_every_row else None


def draw_sample(panel: Panel, schema: Schema) -> Panel:
    """Return the series with the lowest sample keys, in that order; of very long ones, the end."""
    order = np.argsort(sample_keys(panel, len(schema.targets)))
    rows_so_far = np.cumsum(np.minimum(panel.lengths, LONGEST_SAMPLE)[order])
    count = int(np.searchsorted(rows_so_far, SAMPLE_ROWS, "right"))
    sample = panel.take(order[: max(1, count)])
    return sample.cut(np.maximum(sample.lengths - LONGEST_SAMPLE, 0), sample.lengths)


def fit_to_sample(
    sample: Panel, schema: Schema, job: FitJob
) -> tuple[FittedForecaster, list[TargetSeries]]:
    """Choose every setting and fit the members.

    Returns a model that stores no history yet, and the sample's cleaned series for each target.
    """
    place, targets = job.options.holidays, len(schema.targets)
    if place:
        _check_calendar(place, sample)
    static = static_scaling(sample.static)
    fits = [_fit_target(sample, schema, target, static, job) for target in range(targets)]
    model = FittedForecaster(
        options=job.options,
        schema=schema,
        clock=sample.clock,
        target_models=tuple(target_model for target_model, _ in fits),
        history=None,
        static=static,
        open_holidays=find_open_holidays(sample, targets, place) if place else None,
    )
    return model, [cleaned for _, cleaned in fits]


def _fit_target(
    sample: Panel, schema: Schema, target: int, static: Scaling | None, job: FitJob
) -> tuple[TargetModel, TargetSeries]:
    """Run every stage of the fit for one target. Returns its model and its cleaned series."""
    raw, wall_clock = _extract_series(sample, schema, target, static, job.options)
    in_use = drop_unused(raw)
    seasons = choose_seasons(in_use, job.options.seasons)
    cleaner, cleaned = fit_cleaner(in_use, seasons, wall_clock, job.options)
    centres, group_of_series = cluster_series(raw.values, seasons, job.is_single_network)
    ensembles = fit_ensembles(cleaned, group_of_series, seasons, cleaner.holidays, job)
    return TargetModel(seasons, centres, ensembles, cleaner), cleaned


def _check_calendar(place: str, sample: Panel) -> None:
    """Raise an InputError if the data has no dates, and warn of holidays that the place lacks."""
    if not sample.clock.dated:
        raise InputError("holidays need dates, and the data has none.")
    positions = np.array([sample.times.starts.min(), sample.ends.max() - 1])
    days = local_days(sample.clock, sample.clock.ticks_at(positions))
    warn_of_uncovered_years(place, days)
    warn_of_missing_region(place, years_of(days).stop - 1)


def _drop_empty_series(panel: Panel) -> Panel:
    """Return the panel without the series that have no values, and warn of those."""
    if not panel.lengths.all():
        warn(f"left out {panel.labels(panel.lengths == 0)}, with no values.")
    return panel.with_values_only()


def _extract_series(
    sample: Panel, schema: Schema, target: int, static: Scaling | None, options: ForecastOptions
) -> tuple[TargetSeries, bool]:
    """Return the series that have a value of the target, and whether they follow the wall clock."""
    present = target_lengths(sample, target) > 0
    if not present.all():
        sample = sample.take(np.flatnonzero(present))
    channels = ChannelLayout.from_schema(schema)
    stats = SeriesStats.from_panel(sample, target, channels, static)
    wall_clock = follows_the_wall_clock(sample, target)
    if wall_clock:
        sample = to_wall_clock(sample)
    series = TargetSeries.from_panel(sample, target, channels, stats, np.full(len(sample), NEVER))
    _check_can_fit(series, sample, schema.targets[target], options)
    return series, wall_clock


def _check_can_fit(
    series: TargetSeries, sample: Panel, name: str, options: ForecastOptions
) -> None:
    """Raise an InputError if the target `name` has too few values, or does not suit the options."""
    most = series.count(~np.isnan(series.values.values)).max(initial=0)
    if most < LEAST_VALUES:
        raise InputError(
            f"{name!r} has at most {most} value(s) per series, and a forecast needs {LEAST_VALUES}."
        )
    if series.weights is not None and not series.weights[series.known].any():
        raise InputError(f"every value of {name!r} has a weight of 0.")
    if options.window and options.window >= most:
        raise InputError(
            f"window is {options.window:,}, but {name!r} has at most {most:,} values per series. "
            "Use a shorter window."
        )
    if options.log and (not_positive := series.values.reduce(np.fmin) <= 0).any():
        raise InputError(
            f"a log needs values above 0, and {name!r} has others in "
            f"{sample.labels(not_positive)}. Leave `log` unset, or use log=False (--no-log)."
        )
