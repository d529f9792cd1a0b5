"""The checks that an architecture or a backend must pass."""

import functools
from collections.abc import Callable, Iterable, Iterator
from random import Random

import attrs
import numpy as np
from hypothesis import HealthCheck, Phase, find, settings
from hypothesis.errors import NoSuchExample

from .._base.errors import InputError
from ..plugin import registry
from ..plugin.architecture import Architecture, name_of
from ..plugin.backend import Backend
from ..recurrence.interpreter import interpret
from ..recurrence.program import Program
from .cases import TOLERANCES, Case, cases, covering_programs, edge_cases
from .comparison import ConformanceError, compare, describe_difference, expected_results, find_fault

Equations = Callable[[dict[str, np.ndarray], np.ndarray], np.ndarray]
"""`equations(weights, windows)` returns H (n, M), computed by a cell's author."""

EXAMPLES = 10  # random cases in each check, by default
LONG_WINDOW = 3197  # steps for which a cell must stay bounded: the paper's longest window
_DRIFT_WINDOW = 400  # steps over which a real backend's float32 rounding must not build up
# A random program is skipped if changing its weights by the first fraction moves a result as far
# as the second number.
_PERTURBATION, _CHAOTIC_RESPONSE = 1e-9, 1e-8
_LARGEST_STATE = 1e3  # beyond it, float32 cannot hold H within its tolerance


@attrs.frozen
class Check:
    """One named check. `run` raises a ConformanceError if it fails.

    For a skipped check, `run` is None and `note` gives the reason.
    """

    label: str
    run: Callable[[], None] | None
    note: str = ""


def check_architecture(
    architecture: str | Architecture,
    backends: Iterable[str | Backend] | None = None,
    *,
    equations: Equations | None = None,
    examples: int = EXAMPLES,
    seed: int = 0,
) -> None:
    """Check a cell by itself, and check that backends agree with `reference` on it.

    Parameters
    ----------
    architecture : str or Architecture
    backends : iterable of str or Backend, optional
        The default is every installed backend that can run here or be simulated.
    equations : callable, optional
        `equations(weights, windows)` is your own computation of H (n, M), from the weights by name
        and windows (n, Q, S). If it is given, the cell must match it.
    examples : int, default=10
        The number of random cases for each backend, in addition to the fixed ones.
    seed : int, default=0
        Determines the cases.

    Raises
    ------
    ConformanceError
        At the first check that fails.
    """
    cell = registry.as_architecture(architecture)
    _run_checks(architecture_checks(cell, backends, equations, examples, seed))


def check_backend(
    backend: str | Backend,
    architectures: Iterable[str | Architecture] | None = None,
    *,
    examples: int = EXAMPLES,
    seed: int = 0,
) -> None:
    """Check that a backend agrees with `reference` on architectures and on random programs.

    Parameters
    ----------
    backend : str or Backend
        If it cannot run here, its `stand_in` is checked.
    architectures : iterable of str or Architecture, optional
        The default is every installed architecture.
    examples : int, default=10
        The number of random cases for each architecture, in addition to the fixed ones. Twice as
        many random programs are tried.
    seed : int, default=0
        Determines the cases.

    Raises
    ------
    ConformanceError
        At the first check that fails.
    """
    _run_checks(backend_checks(backend, architectures, examples, seed))


def architecture_checks(
    architecture: Architecture,
    backends: Iterable[str | Backend] | None,
    equations: Equations | None,
    examples: int,
    seed: int,
) -> Iterator[Check]:
    """Yield the checks of `check_architecture` without running them."""
    program = architecture.program()
    yield Check("the cell by itself", functools.partial(_check_cell, architecture, equations, seed))
    for given in registry.backends() if backends is None else backends:
        try:
            backend, simulated = _resolve_backend(given)
        except InputError as error:
            if backends is not None:
                raise
            yield Check(f"on {given}", None, str(error))
            continue
        fixed = edge_cases(program, seed)
        if not simulated:  # a simulator is too slow for a long window
            long = Case(program, 2, _DRIFT_WINDOW, hidden=3, dtype="float32", seed=seed)
            fixed.append(long)
        run = functools.partial(_check_programs, backend, fixed, program, examples, seed)
        yield Check(f"on {name_of(backend)}", run, "simulated" if simulated else "")


def backend_checks(
    given: str | Backend,
    architectures: Iterable[str | Architecture] | None,
    examples: int,
    seed: int,
) -> Iterator[Check]:
    """Yield the checks of `check_backend` without running them."""
    backend, simulated = _resolve_backend(given)
    note = "simulated" if simulated else ""
    for each in registry.architectures() if architectures is None else architectures:
        try:
            architecture = registry.as_architecture(each)
            program = architecture.program()
        except InputError as error:  # the architecture is broken, which is not this backend's fault
            if architectures is not None:
                raise
            yield Check(f"with {each}", None, str(error))
            continue
        fixed = edge_cases(program, seed)
        run = functools.partial(_check_programs, backend, fixed, program, examples, seed)
        yield Check(f"with {name_of(architecture)}", run, note)
    fixed = [case for program in covering_programs() for case in edge_cases(program, seed)]
    run = functools.partial(_check_programs, backend, fixed, None, 2 * examples, seed)
    yield Check("with random programs", run, note)


def _run_checks(checks: Iterable[Check]) -> None:
    """Run each check that is not skipped. The first failure raises."""
    for check in checks:
        if check.run:
            check.run()


def _resolve_backend(given: str | Backend) -> tuple[Backend, bool]:
    """Return the backend, or its stand-in if it cannot run here, and whether that is simulated."""
    backend = given if isinstance(given, Backend) else registry.create("backend", given, {})
    stand_in = backend.stand_in()
    if stand_in is not None and backend.unavailable():
        return registry.as_backend(stand_in), True
    return registry.as_backend(backend), bool(getattr(backend, "simulate", False))


def _check_programs(
    backend: Backend, fixed: list[Case], program: Program | None, examples: int, seed: int
) -> None:
    """Compare a backend with `reference` on the `fixed` cases, then on `examples` random ones.

    The random cases use `program`, or random programs if it is None.
    """
    for case in fixed:
        compare(backend, case)
    if not examples:
        return
    rules = settings(
        max_examples=examples, database=None, deadline=None, derandomize=False,
        suppress_health_check=list(HealthCheck), phases=[Phase.generate, Phase.shrink],
    )  # fmt: skip

    def fails(case: Case) -> bool:
        if program is None and not _is_well_conditioned(case):
            return False
        return find_fault(backend, case) is not None

    try:
        found = find(cases(program), fails, settings=rules, random=Random(seed))
    except NoSuchExample:
        return
    compare(backend, found)
    raise ConformanceError(
        f"backend {name_of(backend)!r} fails only sometimes on {found!r}.", found
    )


def _is_well_conditioned(case: Case) -> bool:
    """Return whether a tiny change of the weights changes the case's results only a little.

    A random program may be chaotic, and then no two backends could agree on it.
    """
    case = attrs.evolve(case, dtype="float64")
    reservoir = case.reservoir()
    perturbed = {name: weight * (1 + _PERTURBATION) for name, weight in reservoir.weights.items()}
    before = expected_results(case, reservoir)
    after = expected_results(case, reservoir.with_weights(perturbed))
    changes = [np.abs(after[name] - before[name]) for name in before]
    return not any((change >= _CHAOTIC_RESPONSE).any() for change in changes)


def _check_cell(architecture: Architecture, equations: Equations | None, seed: int) -> None:
    """Check that a cell is reproducible, reads the data, matches `equations` and stays bounded."""
    program, owner = architecture.program(), f"architecture {name_of(architecture)!r}"
    if architecture.program() != program:
        raise ConformanceError(
            f"{owner} gives another program each time: its step keeps state between calls, or is "
            "random."
        )
    if program.laws:
        _check_laws(program, owner, seed)
    if not program.uses("input", "outputs", "residuals"):
        raise ConformanceError(f"{owner} never reads the data. Use cell.input or cell.outputs.")
    if equations:
        _check_equations(program, equations, owner, seed)
    _check_bounded(program, owner, seed)


def _check_equations(program: Program, equations: Equations, owner: str, seed: int) -> None:
    """Check that one layer of the program gives the H of its author's `equations`."""
    for edge_case in edge_cases(program, seed):
        if edge_case.job != "windows":
            continue
        # With one input, the author need not be told which channel holds the past outputs.
        inputs = 1 if program.uses("outputs", "residuals") else edge_case.inputs
        case = attrs.evolve(edge_case, layers=1, feedback=1, inputs=inputs)
        reservoir, windows = case.reservoir(), case.windows()
        traced = interpret(reservoir, windows)
        expected = equations(reservoir.weights, windows)
        if where := describe_difference(traced, expected, TOLERANCES["float64"]):
            raise ConformanceError(
                f"{owner} is not what its equations say. On windows {windows.shape}, H {where}",
                case,
            )


def _check_bounded(program: Program, owner: str, seed: int) -> None:
    """Check that the state is still small after a long window of standard normal inputs."""
    case = Case(program, count=2, window=LONG_WINDOW, hidden=4, seed=seed)
    reservoir, windows = case.reservoir(), case.windows()

    def is_bounded(steps: int) -> bool:
        hidden = interpret(reservoir, windows[:, :steps])
        return np.abs(hidden).max() <= _LARGEST_STATE

    if is_bounded(LONG_WINDOW):
        return
    powers_of_two = [2**power for power in range(LONG_WINDOW.bit_length())]
    steps = next(steps for steps in [*powers_of_two, LONG_WINDOW] if not is_bounded(steps))
    raise ConformanceError(
        f"{owner} blows up on long windows: with {case.hidden} neurons and standard normal inputs, "
        f"its state is above {_LARGEST_STATE:g} after {steps} steps. Bound it with tanh, or let "
        "it decay.",
        attrs.evolve(case, window=steps),
    )


def _check_laws(program: Program, owner: str, seed: int) -> None:
    """Check that each law gives the right shape at any size, and the same weights for a seed."""
    for case in edge_cases(program, seed):
        try:
            first, second = case.reservoir().weights, case.reservoir().weights
        except InputError as error:
            raise ConformanceError(f"{owner}: {error}", case) from error
        for name in first:
            if not np.array_equal(first[name], second[name]):
                raise ConformanceError(
                    f"{owner} draws {name} anew from the same seed. Its `draw` function must take "
                    "all its random numbers from the generator that it is given.",
                    case,
                )
