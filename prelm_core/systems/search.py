"""Searches for a system's networks, by the error of their held-out free runs.

Many small candidates are screened: first by an evolutionary search over their hyperparameters, and
then by refinement, which redraws a network's weights in its own active subspace. The best are
fitted again at full size, and greedy ensemble selection gives each its share of the average.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import attrs
import numpy as np

from .._base.threads import ordered_map
from .candidates import Candidate, CandidateFitter, CandidateSpec
from .folds import BlockFolds, split_into_folds
from .hyperparameters import (
    FIRST_LINEAR_MODELS,
    FIRST_NETWORKS,
    LONG_WINDOW_NETWORKS,
    TUNED_IN_LINEAR_MODELS,
    TUNED_IN_NETWORKS,
    TUNED_IN_REFINEMENTS,
    TUNED_IN_STATEFUL_CELLS,
    Hyperparameters,
    constrain,
    mutate,
)
from .network import SystemNetwork
from .options import SystemOptions
from .preparation import EstimationData
from .weights import find_active_subspace

Task = TypeVar("Task")


@attrs.frozen
class _CandidateSize:
    """How large the candidates of one stage are."""

    rows: int  # that are read
    factor_rows: int  # of those, that enter the least-squares problem
    rows_for_a_neuron: int  # sets the number of neurons, unless the user did
    most_hidden: int


@attrs.frozen
class _SearchEffort:
    """How much work the search does."""

    screening: _CandidateSize
    evolution_share: float  # of the trials that are meant for evolution, this share is made
    refitted: int  # so many of the best candidates are fitted again to the final stage's rows
    widened: int  # and so many with its number of neurons too


_SCREENING = _CandidateSize(rows=10_000, factor_rows=3400, rows_for_a_neuron=10, most_hidden=160)
_FINAL = _CandidateSize(rows=30_000, factor_rows=10_000, rows_for_a_neuron=6, most_hidden=600)
_LEAST_HIDDEN = 20

_FULL_EFFORT = _SearchEffort(_SCREENING, evolution_share=1, refitted=3, widened=2)
_REDUCED_EFFORT = _SearchEffort(
    attrs.evolve(_SCREENING, rows=6800), evolution_share=0.55, refitted=2, widened=1
)
_FEW_ROWS = 2500  # with fewer, every fold is held out in turn, and there is no final stage
_MANY_ROWS = 80_000  # with more, the effort is reduced, to keep the fit short

# The shares of the user's trials. The evolution of networks gets the rest.
_LINEAR_SHARE = 0.15
_REFINEMENT_SHARE = 0.4

# So many candidates are fitted side by side. It is fixed, so threads do not change the result.
_GENERATION_SIZE = 4
_REFINEMENTS_AT_ONCE = 2
_BEST_PARENT_CHANCE = 0.5  # otherwise the second best has that chance, and so on
_MUTATIONS_FOR_A_CHILD = 50  # are tried, to find hyperparameters that are new
_REFINEMENT_PROGRESS = 0.97  # hyperparameters are kept while a pass cuts the error to this share
_LOOKAHEAD_PASSES = 3  # for which a refined network is expected to gain as it just did

_LINEAR_ERROR_RATIO = 1.05  # a linear model wins with up to so many times the best network's error
_EXACT_ERROR = 1e-9  # below this, it wins before any network is tried

_MOST_ERROR_RATIO = 2.0  # a candidate with more times the best one's error gets no share
_PICKS_FOR_A_MEMBER = 2  # of the greedy selection
_LEAST_MEMBERS = 3  # so many are run, if only to outvote one that goes wrong


def search_networks(data: EstimationData, options: SystemOptions) -> dict[SystemNetwork, float]:
    """Return the networks to be averaged, the best first, each with its share."""
    search = _CandidateSearch(data, options)
    linear_trials, network_trials, refinement_trials = search.divide_trials()

    linear = search.evolve_linear_model(linear_trials) if linear_trials else None
    if linear and (options.hidden == 0 or linear.error < _EXACT_ERROR):
        return {linear.network: 1.0}

    evolved = search.evolve_networks(network_trials, linear)
    refined = search.refine(evolved, refinement_trials)
    finalists = search.refit_best([*evolved, *refined])
    if linear and linear.error <= _LINEAR_ERROR_RATIO * min(each.error for each in finalists):
        return {linear.network: 1.0}

    shares = _select_ensemble(finalists, search.final.folds, options.members)
    return {candidate.network: share for candidate, share in shares.items()}


class _CandidateSearch:
    """The stages of one search, which share their folds and one stream of random numbers."""

    def __init__(self, data: EstimationData, options: SystemOptions) -> None:
        self._data, self._options = data, options
        self._random = np.random.default_rng(options.seed)
        self._has_few_rows = data.rows < _FEW_ROWS
        self._tuned_in_cell = TUNED_IN_STATEFUL_CELLS if options.program.carries_state else ()
        self._effort = _REDUCED_EFFORT if data.rows > _MANY_ROWS else _FULL_EFFORT
        self.screening = self._make_fitter(self._effort.screening, tests_larger_inputs=False)
        self.final = self._make_fitter(_FINAL, tests_larger_inputs=True)

    def divide_trials(self) -> tuple[int, int, int]:
        """Return the numbers of linear models, of evolved networks and of refinements to fit."""
        hidden, trials = self._options.hidden, self._options.trials
        if hidden == 0:
            return trials, 0, 0
        share = self._effort.evolution_share
        refinements = round(_REFINEMENT_SHARE * trials)
        linear = 0 if hidden else round(share * _LINEAR_SHARE * trials)
        networks = max(round(share * (trials - refinements)) - linear, 1)
        return linear, networks, refinements

    def evolve_linear_model(self, trials: int) -> Candidate:
        """Return the best of so many linear models, scored as the finalists will be."""
        best = self._evolve(FIRST_LINEAR_MODELS, TUNED_IN_LINEAR_MODELS, 0, trials)[0]
        return best if self._has_few_rows else self.final.fit(best.spec)

    def evolve_networks(self, trials: int, linear: Candidate | None) -> list[Candidate]:
        """Return so many networks, the best first. One may start from the best linear model."""
        firsts = [*FIRST_NETWORKS, linear.spec.params] if linear else FIRST_NETWORKS
        tuned = TUNED_IN_NETWORKS + self._tuned_in_cell
        return self._evolve(firsts, tuned, self._hidden(_SCREENING), trials)

    def refine(self, evolved: list[Candidate], trials: int) -> list[Candidate]:
        """Return so many networks whose weights are drawn in the active subspace of a parent.

        The first parents are several evolved networks. The later ones are those whose error
        promises to be least after a few more passes.
        """
        refined: list[Candidate] = []
        # A candidate's error over its parent's. It is 1 once the candidate has a child itself.
        progress: dict[Candidate, float] = {}

        def expected_error(candidate: Candidate) -> float:
            return candidate.penalized_error * progress[candidate] ** _LOOKAHEAD_PASSES

        proposals = [
            (parent, attrs.evolve(parent.spec.params, curvature=curvature))
            for parent in self._first_parents(evolved)
            for curvature in (False, True)
        ]
        while proposals := proposals[: trials - len(refined)]:
            tasks = [(parent, params, self._draw_seed()) for parent, params in proposals]
            children = self._fit_all(self._fit_in_subspace, tasks)
            for (parent, _), child in zip(proposals, children):
                progress[parent] = 1.0
                progress[child] = min(child.penalized_error / parent.penalized_error, 1.0)
            refined += children
            parents = sorted(progress, key=expected_error)[:_REFINEMENTS_AT_ONCE]
            proposals = [(each, self._next_params(each, progress[each])) for each in parents]
        return refined

    def refit_best(self, screened: list[Candidate]) -> list[Candidate]:
        """Return the finalists: the best candidates, fitted to more rows or with more neurons.

        With few rows they are the screened candidates, unless the user asked for more neurons.
        """
        options = self._options
        if self._has_few_rows and options.hidden in (None, self._hidden(_SCREENING)):
            return screened
        selected = _select_ensemble(screened, self.screening.folds, options.members)
        best, hidden = [candidate.spec for candidate in selected], self._hidden(_FINAL)
        widened = [attrs.evolve(spec, hidden=hidden, seed=self._draw_seed()) for spec in best]
        if options.hidden:
            return self._fit_all(self.final.fit, widened)
        specs = widened[: self._effort.widened] + best[: self._effort.refitted]
        return self._fit_all(self.final.fit, specs)

    def _evolve(
        self, firsts: Iterable[Hyperparameters], tuned: tuple[str, ...], hidden: int, trials: int
    ) -> list[Candidate]:
        """Fit the first hyperparameters, then mutations of the best so far. Return all, ranked."""
        distinct = list(dict.fromkeys(map(self._constrain, firsts)))
        specs = [CandidateSpec(params, hidden, self._draw_seed()) for params in distinct[:trials]]
        ranked: list[Candidate] = []
        while specs:
            generation = self._fit_all(self.screening.fit, specs)
            ranked = _rank([*ranked, *generation])
            specs = self._breed(ranked, tuned, min(_GENERATION_SIZE, trials - len(ranked)))
        return ranked

    def _breed(
        self, ranked: list[Candidate], tuned: tuple[str, ...], count: int
    ) -> list[CandidateSpec]:
        """Return up to `count` mutations of good candidates that have not been tried."""
        tried = {candidate.spec.params for candidate in ranked}
        children: list[CandidateSpec] = []
        for _ in range(_MUTATIONS_FOR_A_CHILD * count):
            rank = min(self._random.geometric(_BEST_PARENT_CHANCE), len(ranked))
            parent = ranked[rank - 1].spec
            params = self._constrain(mutate(parent.params, tuned, self._random))
            if params not in tried:
                tried.add(params)
                children.append(attrs.evolve(parent, params=params))
            if len(children) == count:
                break
        return children

    def _first_parents(self, ranked: list[Candidate]) -> list[Candidate]:
        """Return the best network, the best on another regressor, and those with long windows."""
        best = ranked[0]
        others = [each for each in ranked if each.network.regressor != best.network.regressor]
        long_window_params = set(map(self._constrain, LONG_WINDOW_NETWORKS))
        long_windows = [each for each in ranked if each.spec.params in long_window_params]
        return list(dict.fromkeys([best, *others[:1], *long_windows]))

    def _next_params(self, parent: Candidate, progress: float) -> Hyperparameters:
        """Return the parent's hyperparameters while refinement helps, and then a mutation."""
        if progress < _REFINEMENT_PROGRESS:
            return parent.spec.params
        return mutate(parent.spec.params, TUNED_IN_REFINEMENTS + self._tuned_in_cell, self._random)

    def _fit_in_subspace(self, task: tuple[Candidate, Hyperparameters, int]) -> Candidate:
        """Fit a child with these hyperparameters and this seed in its parent's active subspace."""
        parent, params, seed = task
        sample, compute = self.screening.sample(params), self._options.compute
        subspace = find_active_subspace(parent.network, sample, params.curvature, compute)
        spec = attrs.evolve(parent.spec, params=params, seed=seed, subspace=subspace)
        return self.screening.fit(spec)

    def _fit_all(self, fit: Callable[[Task], Candidate], tasks: Sequence[Task]) -> list[Candidate]:
        """Fit candidates on the user's threads, and return them in the order of the tasks."""
        threads = self._options.compute.thread_count()
        return list(ordered_map(fit, tasks, threads, "trying networks"))

    def _make_fitter(self, size: _CandidateSize, tests_larger_inputs: bool) -> CandidateFitter:
        """Return a fitter on new folds, with as many rows as this stage reads."""
        options = self._options
        folds = split_into_folds(self._data, size.rows, hold_out_all=self._has_few_rows)
        return CandidateFitter(
            options.program,
            options.ridge,
            folds,
            size.factor_rows,
            options.compute,
            tests_larger_inputs,
        )

    def _hidden(self, size: _CandidateSize) -> int:
        """Return the number of neurons in a stage. Screening may have fewer than the user's."""
        if fixed := self._options.hidden:
            return fixed if size is _FINAL else min(fixed, size.most_hidden)
        supported = self._data.rows // size.rows_for_a_neuron
        return int(np.clip(supported, _LEAST_HIDDEN, size.most_hidden))

    def _constrain(self, params: Hyperparameters) -> Hyperparameters:
        return constrain(params, self._data, self._options.window)

    def _draw_seed(self) -> int:
        return int(self._random.integers(2**31))


def _select_ensemble(
    candidates: list[Candidate], folds: BlockFolds, most_members: int
) -> dict[Candidate, float]:
    """Return the candidates whose residuals cancel best, each with its share of the average.

    It is greedy forward selection with replacement: each pick adds the candidate that lowers the
    error of the mean most. Further members with a share of 0 make up `_LEAST_MEMBERS`.
    """
    ranked = _rank(candidates)
    if not folds.data.has_inputs:  # such runs drift apart, and their mean is no run of the system
        return {ranked[0]: 1.0}
    error_limit = _MOST_ERROR_RATIO * ranked[0].penalized_error
    eligible = [each for each in ranked if each.penalized_error <= error_limit]
    residuals = np.array([each.score.residuals * each.score.penalty for each in eligible])
    picks = np.zeros(len(eligible))
    for _ in range(_PICKS_FOR_A_MEMBER * most_members):
        picked_sum = np.tensordot(picks, residuals, 1)
        errors = folds.error(picked_sum + residuals)
        if np.count_nonzero(picks) == most_members:
            errors[picks == 0] = np.inf
        picks[errors.argmin()] += 1
    shares = {eligible[i]: float(picks[i] / picks.sum()) for i in np.flatnonzero(picks)}
    missing = max(min(_LEAST_MEMBERS, most_members) - len(shares), 0)
    unpicked = [each for each in ranked if each not in shares]
    return shares | dict.fromkeys(unpicked[:missing], 0.0)


def _rank(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Return the candidates in the order of their penalized errors, the best first."""
    return sorted(candidates, key=lambda candidate: candidate.penalized_error)
