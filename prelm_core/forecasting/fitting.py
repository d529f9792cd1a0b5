"""From a panel to a model: every setting is chosen on a sample, and then the rest is learned."""

import attrs
import numpy as np

from .._base.errors import InputError, warn
from ..engine.compute import Compute
from ..panel.panel import Panel
from ..plugin.architecture import Architecture
from ..reading.schema import Schema
from ..readout.scaling import Scaling
from .coming import open_holidays_of
from .learning import increment, updated
from .members.workload import Workload
from .mend.mending import LEAST_VALUES, Mending
from .mend.wall_clock import follows_the_wall_clock, on_the_wall_clock
from .model import LONGEST_SAMPLE, Model, Part, Plan, stops_of
from .notes import note_mending
from .options import Options
from .prepare import groups
from .prepare.series import NEVER, Series
from .prepare.stats import Channels, Stats, sample_keys, static_scaling
from .selection import fit_ensemble

SAMPLE_ROWS = 400_000


@attrs.frozen(eq=False)
class Job:
    """All that a fit is told, beside its data."""

    options: Options
    architecture: Architecture | None
    compute: Compute


def fit_model(panel: Panel, schema: Schema, job: Job) -> tuple[Model, list[Part] | None]:
    """Also the mended series, if the model keeps them whole: they need no second mending."""
    if not panel.lengths.all():
        warn(f"left out {panel.labels(panel.lengths == 0)}, with no values.")
        panel = panel.with_values_only()
    sample = sample_of(panel)
    model = choose(sample, schema, job)
    if sample.lengths.sum() < panel.lengths.sum():
        new, parts = increment(model, panel, job.compute)
        model = updated(model, new, kept=0)
    else:
        parts = model.parts(panel, stats := model.stats(panel))
        note_mending(model, panel, parts)
        model = attrs.evolve(model, kept=model.keeping(panel, stats, parts))
    return model, parts if model.kept and model.kept.panel is panel else None


def sample_of(panel: Panel) -> Panel:
    """Whole series, or the ends of very long ones, in the order of their sample keys."""
    queue, lengths = np.argsort(sample_keys(panel.keys)), np.minimum(panel.lengths, LONGEST_SAMPLE)
    count = np.searchsorted(np.cumsum(lengths[queue]), SAMPLE_ROWS, "right")
    sample = panel.take(queue[: max(1, int(count))])
    return sample.cut(np.maximum(sample.lengths - LONGEST_SAMPLE, 0), sample.lengths)


def choose(sample: Panel, schema: Schema, job: Job) -> Model:
    """Fix every setting, and fit the members to the sample."""
    place, static = job.options.holidays, static_scaling(sample.static)
    if place and not sample.clock.dated:
        raise InputError("holidays need dates, and the data has none.")
    plans = [_plan(sample, schema, target, static, job) for target in range(len(schema.targets))]
    open_holidays = open_holidays_of(sample, len(plans), place) if place else None
    return Model(job.options, schema, sample.clock, tuple(plans), None, static, open_holidays)


def _plan(sample: Panel, schema: Schema, target: int, static: Scaling | None, job: Job) -> Plan:
    options, channels = job.options, Channels.of(schema)
    if not (present := stops_of(sample, target) > 0).all():
        sample = sample.take(np.flatnonzero(present))
    stats, wall_clock = (
        Stats.of(sample, target, channels, static),
        follows_the_wall_clock(sample, target),
    )
    sample = on_the_wall_clock(sample) if wall_clock else sample
    series = Series.of(sample, target, channels, stats, np.full(len(sample), NEVER))
    _refuse_unfit(series, sample, schema.targets[target], options)
    mending = Mending.fitted(series, wall_clock, options)
    centres, homes = _groups(series, mending.seasons, options.is_single(job.architecture))
    mending, series = mending.with_peers(mending.applied(series))
    ensembles = []
    for group in range(len(centres)):
        members = series if len(centres) == 1 else series.take(np.flatnonzero(homes == group))
        work = Workload.of(members, mending.seasons, mending.holidays, options)
        ensembles.append(
            fit_ensemble(work, len(series.known), options, job.architecture, job.compute)
        )
    return Plan(mending.seasons, centres, tuple(ensembles), mending)


def _groups(
    series: Series, seasons: tuple[int, ...], single: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Their centres, and each series' group."""
    count = 1 if single else groups.group_count(series.lengths)
    if count == 1:
        return np.zeros((1, 0)), np.zeros(len(series), np.int64)
    signatures = groups.signatures(series.values, seasons)
    centres = groups.find_centres(signatures, series.lengths, count)
    return centres, groups.nearest(signatures, centres)


def _refuse_unfit(series: Series, sample: Panel, name: str, options: Options) -> None:
    values = series.values
    most = values.with_values(~np.isnan(values.values)).reduce(np.add).max(initial=0)
    if most < LEAST_VALUES:
        raise InputError(
            f"{name!r} has at most {most} value(s) in a row, and a forecast needs {LEAST_VALUES}."
        )
    if series.weights is not None and not series.weights[series.known].any():
        raise InputError(f"every value of {name!r} has a weight of 0.")
    if options.window and options.window >= most:
        raise InputError(
            f"window is {options.window:,}, but {name!r} has at most {most:,} values in a row. "
            "Use a shorter window."
        )
    if options.log and (low := values.reduce(np.fmin) <= 0).any():
        raise InputError(
            f"a log needs values above 0, and {name!r} has others in {sample.labels(low)}."
        )
