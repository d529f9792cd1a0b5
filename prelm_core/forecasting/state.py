"""A fitted forecaster, and the two steps that make one: choosing on a sample, and learning rows."""

import collections
import zlib

import attrs
import numpy as np

from ..errors import InputError, listing, warn
from ..models.settings import Compute
from ..plugin.architecture import Architecture
from ..readout.factor import Factor
from ..series.clock import Clock
from ..series.grid import Series
from ..series.schema import Schema
from . import groups
from .ensemble import Ensemble, fit_ensemble
from .options import Options
from .seasons import find_seasons
from .tracks import Channels, Track, Traits, tracks_of, traits_of

LEAST_VALUES = 4
SAMPLE_ROWS = 400_000  # settings are chosen on at most so many rows,
_SAMPLE_LENGTH = 120_000  # and so many of one series


@attrs.frozen(eq=False)
class Plan:
    """How one target is forecast."""

    seasons: tuple[int, ...]
    centres: np.ndarray  # of the groups
    ensembles: tuple[Ensemble, ...]


@attrs.frozen(eq=False)
class Known:
    """A series that the model has seen: its latest rows, and its traits for each target."""

    recent: Series
    traits: tuple[Traits | None, ...]


@attrs.frozen(eq=False)
class Lesson:
    """What some series teach. Lessons of different series merge."""

    factors: dict[tuple[int, int], list[Factor]]  # by target and group, for each member
    known: dict[str, Known]

    def merge(self, other: "Lesson") -> "Lesson":
        factors = {**self.factors, **other.factors}
        for key in self.factors.keys() & other.factors.keys():
            factors[key] = list(map(Factor.merge, self.factors[key], other.factors[key]))
        return Lesson(factors, {**self.known, **other.known})


@attrs.frozen(eq=False)
class State:
    options: Options
    schema: Schema
    clock: Clock
    plans: tuple[Plan, ...]
    known: dict[str, Known] = attrs.field(factory=dict)  # by `Series.key`

    @property
    def channels(self) -> Channels:
        return Channels(len(self.schema.targets), len(self.schema.channels(self.schema.exog)))

    @property
    def lookback(self) -> int:
        return max(ensemble.lookback for plan in self.plans for ensemble in plan.ensembles)

    def traits(self, series: Series, target: int) -> Traits | None:
        """None if the series has no value of that target."""
        values, plan = series.values[: series.length, target], self.plans[target]
        if series.key in self.known and (traits := self.known[series.key].traits[target]):
            return attrs.evolve(traits, nonnegative=traits.nonnegative and not (values < 0).any())
        if np.isnan(values).all():
            return None
        group = (
            groups.nearest(
                groups.signature(values[-_SAMPLE_LENGTH:], plan.seasons)[None], plan.centres
            )[0]
            if len(plan.centres) > 1
            else 0
        )
        return attrs.evolve(
            traits_of(series, target, self.channels, self.options.scale), group=int(group)
        )

    def remembered(self, series: Series) -> Known:
        traits = [self.traits(series, target) for target in range(len(self.plans))]
        recent = self.recent(series)
        # Copies, so that the rest of the series can be freed.
        return Known(
            attrs.evolve(recent, values=recent.values.copy(), observed=recent.observed.copy()),
            tuple(traits),
        )

    def recent(self, series: Series) -> Series:
        """All that a forecast of any target can depend on."""
        missing = np.isnan(series.values[: series.length, : len(self.plans)])
        behind = int(missing[::-1].argmin(axis=0).max()) if series.length else 0
        return series.part(
            max(0, series.length - behind - self.lookback), series.length, len(series.values)
        )

    def study(self, series: list[Series], compute: Compute) -> Lesson:
        """The rows of these series that end after what is known of them."""
        tracks: dict[tuple[int, int], list[Track]] = collections.defaultdict(list)
        known = {each.key: self.remembered(each) for each in series}
        for each in series:
            for target, traits in enumerate(known[each.key].traits):
                if traits:
                    tracks[target, traits.group] += tracks_of(
                        each, target, self.channels, traits, self._learned(each, target)
                    )
        factors = {
            (target, group): self.plans[target]
            .ensembles[group]
            .factors(listed, self.options.forgetting, compute)
            for (target, group), listed in tracks.items()
        }
        return Lesson(factors, known)

    def taught(self, lesson: Lesson, kept: float) -> "State":
        """The rows learned so far keep the weight `kept`."""
        plans = []
        for target, plan in enumerate(self.plans):
            ensembles = list(plan.ensembles)
            for group, ensemble in enumerate(ensembles):
                if new := lesson.factors.get((target, group)):
                    old = [
                        Factor(member.factor.triangle * kept**0.5) for member in ensemble.members
                    ]
                    ensembles[group] = ensemble.solved(list(map(Factor.merge, old, new)))
            plans.append(attrs.evolve(plan, ensembles=tuple(ensembles)))
        return attrs.evolve(self, plans=tuple(plans), known={**self.known, **lesson.known})

    def _learned(self, series: Series, target: int) -> int:
        if series.key not in self.known:
            return 0
        old = self.known[series.key].recent
        return (
            old.end - int(np.isnan(old.values[: old.length, target])[::-1].argmin()) - series.start
        )


def fit_state(
    series: list[Series],
    schema: Schema,
    options: Options,
    architecture: Architecture | None,
    compute: Compute,
) -> State:
    if empty := [each.label for each in series if not each.length]:
        warn(f"left out {listing(empty)}, with no values.")
    series = [each for each in series if each.length]
    sample = sample_of(series)
    state = choose(sample, schema, options, architecture, compute)
    if sum(each.length for each in sample) < sum(each.length for each in series):
        return state.taught(state.study(series, compute), kept=0)
    return attrs.evolve(state, known={each.key: state.remembered(each) for each in series})


def lottery(key: str) -> tuple[int, str]:
    """A series' place in the queue for the sample, wherever its rows are kept."""
    return zlib.crc32(key.encode("utf-8", "replace")), key


def sample_of(series: list[Series]) -> list[Series]:
    queue = sorted(series, key=lambda each: lottery(each.key))
    queue = [each.part(max(0, each.length - _SAMPLE_LENGTH), each.length) for each in queue]
    return queue[
        : max(
            1,
            int(np.searchsorted(np.cumsum([each.length for each in queue]), SAMPLE_ROWS, "right")),
        )
    ]


def choose(
    sample: list[Series],
    schema: Schema,
    options: Options,
    architecture: Architecture | None,
    compute: Compute,
) -> State:
    """Fix every setting, and fit the networks to the sample."""
    state = State(options, schema, sample[0].clock, ())
    plans = [
        _plan(sample, target, state, architecture, compute) for target in range(len(schema.targets))
    ]
    return attrs.evolve(state, plans=tuple(plans))


def _plan(
    sample: list[Series],
    target: int,
    state: State,
    architecture: Architecture | None,
    compute: Compute,
) -> Plan:
    options, channels, name = state.options, state.channels, state.schema.targets[target]
    sample = [each for each in sample if not np.isnan(each.values[:, target]).all()]
    runs = [
        tracks_of(each, target, channels, traits_of(each, target, channels, options.scale))
        for each in sample
    ]
    longest = [max((track.values for track in run), key=len) for run in runs]
    if (most := max(map(len, longest), default=0)) < LEAST_VALUES:
        raise InputError(
            f"{name!r} has at most {most} value(s) in a row, and a forecast needs {LEAST_VALUES}."
        )
    if options.window and options.window >= most:
        raise InputError(
            f"window is {options.window:,}, but {name!r} has at most {most:,} values in a row. "
            "Use a shorter window."
        )
    if options.log and (
        low := [
            each.label
            for each, run in zip(sample, runs)
            if not all(track.positive for track in run)
        ]
    ):
        raise InputError(f"a log needs values above 0, and {name!r} has others in {listing(low)}.")
    seasons = find_seasons(state.clock, longest) if options.seasons is None else options.seasons
    signatures = np.array([groups.signature(each.values[:, target], seasons) for each in sample])
    centres = groups.find_centres(signatures, np.array([each.length for each in sample]))
    if None not in (architecture, options.window, options.hidden):
        centres = centres[:1]
    homes = groups.nearest(signatures, centres)
    ensembles = [
        fit_ensemble(
            [track for run, home in zip(runs, homes) if home == group for track in run],
            seasons,
            sum(each.length for each in sample),
            channels.ahead,
            options,
            architecture,
            compute,
        )
        for group in range(len(centres))
    ]
    return Plan(seasons, centres, tuple(ensembles))
