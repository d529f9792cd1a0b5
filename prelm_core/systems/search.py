"""The search for a system's networks, by the error of their held-out free runs."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import attrs
import numpy as np

from .._base.threads import ordered_map
from ..engine.compute import Compute
from ..recurrence.program import Program
from . import design as designs
from .design import Design, allowed, mutated
from .folds import Folds
from .problem import Problem
from .selection import Shares, selected
from .steering import steering_of
from .trial import Fitter, Plan, Trial

Task = TypeVar("Task")


@attrs.frozen
class Size:
    """How large the trials of one stage are."""

    rows: int  # that are read
    factored: int  # of those, after the filter
    rows_for_a_neuron: int
    most_hidden: int


_NARROW = Size(rows=10_000, factored=3400, rows_for_a_neuron=10, most_hidden=160)
_WIDE = Size(rows=30_000, factored=10_000, rows_for_a_neuron=6, most_hidden=600)
_LEAST_HIDDEN = 20
_SHORT = 2500  # rows; with fewer, every fold is held out in turn, and no trial is widened


@attrs.frozen
class Effort:
    narrow: Size
    unsteered: float  # the share of the trials that are not steered which is made
    refitted: int  # of the best trials, on the rows of the wide stage
    widened: int  # of those, with more neurons too


_FULL = Effort(_NARROW, unsteered=1, refitted=3, widened=2)
_LEAN = Effort(attrs.evolve(_NARROW, rows=6800), unsteered=0.55, refitted=2, widened=1)
_LONG = 80_000  # rows; with more, the search is lean, to keep the fit short

_LINEAR_SHARE = 0.15  # of the trials
_STEERED_SHARE = 0.4
_ROUND = 4  # mutations that run side by side; fixed, so that the threads do not change the result
_STEERED_ROUND = 2
_BEST_IS_PARENT = 0.5  # the chance; or else the second best, with that chance, and so on
_TRIES_FOR_A_NEW_DESIGN = 50
_STEERING_GAIN = 0.97  # a design is steered again while its error falls to this share
_FORESIGHT = 3  # passes for which a steered network is expected to gain as it just did
_AS_GOOD = 1.05  # a linear model is chosen if it is within this of the best network,
_EXACT = 1e-9  # and at once if its error is below this


@attrs.frozen
class Request:
    """What the user fixed."""

    program: Program
    window: int | None
    hidden: int | None
    ridge: float | None
    members: int
    trials: int
    seed: int
    compute: Compute


class Search:
    def __init__(self, problem: Problem, request: Request) -> None:
        self._problem, self._request = problem, request
        self._random = np.random.default_rng(request.seed)
        self._short = problem.rows < _SHORT
        self._of_a_state = designs.OF_A_STATE if request.program.carries_state else ()
        self._effort = _LEAN if problem.rows > _LONG else _FULL
        self._narrow = self._fitter(self._effort.narrow, stressed=False)
        self._wide = self._fitter(_WIDE, stressed=True)

    def members(self) -> Shares:
        """The trials whose networks are averaged, the best first."""
        hidden, count = self._request.hidden, self._request.trials
        if hidden == 0:
            return {self._linear_model(count): 1.0}
        steered_count = round(_STEERED_SHARE * count)
        kept = self._effort.unsteered
        linear_count = 0 if hidden else round(kept * _LINEAR_SHARE * count)
        linear = self._linear_model(linear_count) if linear_count else None
        if linear and linear.error < _EXACT:
            return {linear: 1.0}
        firsts = [*designs.FIRST_NETWORKS, *([linear.plan.design] if linear else [])]
        plain_count = max(round(kept * (count - steered_count)) - linear_count, 1)
        plain = self._evolved(
            firsts, designs.OF_A_NETWORK + self._of_a_state, self._hidden(_NARROW), plain_count
        )
        finalists = self._finalists([*plain, *self._steered(plain, steered_count)])
        if linear and linear.error <= _AS_GOOD * min(each.error for each in finalists):
            return {linear: 1.0}
        return selected(finalists, self._wide.folds, self._request.members)

    def _linear_model(self, count: int) -> Trial:
        best = self._evolved(designs.FIRST_LINEAR_MODELS, designs.OF_A_LINEAR_MODEL, 0, count)[0]
        return best if self._short else self._wide(best.plan)

    def _evolved(
        self, firsts: Iterable[Design], free: tuple[str, ...], hidden: int, count: int
    ) -> list[Trial]:
        """The first designs, and then mutations of the best so far. The best comes first."""
        distinct = list(dict.fromkeys(map(self._allowed, firsts)))[:count]
        plans, trials = [Plan(each, hidden, self._seed()) for each in distinct], list[Trial]()
        while plans:
            trials = _ranked([*trials, *self._each(self._narrow, plans)])
            plans = self._offspring(trials, free, min(_ROUND, count - len(trials)))
        return trials

    def _offspring(self, trials: list[Trial], free: tuple[str, ...], count: int) -> list[Plan]:
        known, plans = {each.plan.design for each in trials}, list[Plan]()
        for _ in range(_TRIES_FOR_A_NEW_DESIGN * count):
            parent = trials[min(self._random.geometric(_BEST_IS_PARENT), len(trials)) - 1]
            design = self._allowed(mutated(parent.plan.design, free, self._random))
            if design not in known:
                known.add(design)
                plans.append(attrs.evolve(parent.plan, design=design))
            if len(plans) == count:
                break
        return plans

    def _steered(self, plain: list[Trial], count: int) -> list[Trial]:
        """Weights are redrawn from earlier fits: first several, then the most promising."""
        trials = list[Trial]()
        paces: dict[Trial, float] = {}  # a trial's risk over its parent's, until it has a child
        changes = [
            (each, attrs.evolve(each.plan.design, curvature=curvature))
            for each in self._first_to_steer(plain)
            for curvature in (False, True)
        ]
        while changes := changes[: count - len(trials)]:
            tasks = [(parent, design, self._seed()) for parent, design in changes]
            for (parent, _), child in zip(changes, self._each(self._redrawn, tasks)):
                trials.append(child)
                paces |= {parent: 1.0, child: min(child.risk / parent.risk, 1.0)}
            promising = sorted(paces, key=lambda each: each.risk * paces[each] ** _FORESIGHT)
            changes = [(each, self._next(each, paces[each])) for each in promising[:_STEERED_ROUND]]
        return trials

    def _first_to_steer(self, plain: list[Trial]) -> list[Trial]:
        """The best, the best on another regressor, and the broad ones."""
        others = [each for each in plain if each.network.regressor != plain[0].network.regressor]
        broad = set(map(self._allowed, designs.BROAD_NETWORKS))
        chosen = [plain[0], *others[:1], *(each for each in plain if each.plan.design in broad)]
        return list(dict.fromkeys(chosen))

    def _next(self, parent: Trial, pace: float) -> Design:
        """The same design while steering helps, and then a near one."""
        if pace < _STEERING_GAIN:
            return parent.plan.design
        return mutated(
            parent.plan.design, designs.OF_A_STEERED_NETWORK + self._of_a_state, self._random
        )

    def _redrawn(self, task: tuple[Trial, Design, int]) -> Trial:
        parent, design, seed = task
        sample = self._narrow.sample(design)
        steering = steering_of(parent.network, sample, design.curvature, self._request.compute)
        return self._narrow(attrs.evolve(parent.plan, design=design, seed=seed, steering=steering))

    def _finalists(self, trials: list[Trial]) -> list[Trial]:
        """On long records, the best are fitted again to more rows, and some with more neurons."""
        hidden = self._hidden(_WIDE)
        if self._short and self._request.hidden in (None, self._hidden(_NARROW)):
            return trials
        best = [each.plan for each in selected(trials, self._narrow.folds, self._request.members)]
        wide = [attrs.evolve(each, hidden=hidden, seed=self._seed()) for each in best]
        some = wide[: self._effort.widened] + best[: self._effort.refitted]
        return self._each(self._wide, wide if self._request.hidden else some)

    def _each(self, work: Callable[[Task], Trial], tasks: Sequence[Task]) -> list[Trial]:
        threads = self._request.compute.thread_count()
        return list(ordered_map(work, tasks, threads, "trying networks"))

    def _allowed(self, design: Design) -> Design:
        return allowed(design, self._problem, self._request.window)

    def _fitter(self, size: Size, stressed: bool) -> Fitter:
        request, folds = self._request, Folds.of(self._problem, size.rows, in_turn=self._short)
        return Fitter(
            request.program, request.ridge, folds, size.factored, request.compute, stressed
        )

    def _hidden(self, size: Size) -> int:
        if fixed := self._request.hidden:
            return fixed if size is _WIDE else min(fixed, size.most_hidden)
        fitting = self._problem.rows // size.rows_for_a_neuron
        return int(np.clip(fitting, _LEAST_HIDDEN, size.most_hidden))

    def _seed(self) -> int:
        return int(self._random.integers(2**31))


def _ranked(trials: Iterable[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda each: each.risk)
