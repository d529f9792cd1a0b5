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
from .comparison import ConformanceError, compare, difference, expected_results, fault

Equations = Callable[[dict[str, np.ndarray], np.ndarray], np.ndarray]

EXAMPLES = 10
LONG_WINDOW = 3197  # the paper's longest
_LARGEST_STATE = 1e3  # beyond it, float32 cannot hold H within its tolerance


@attrs.frozen
class Check:
    """`run` raises a ConformanceError. It is None for a skipped check, and `note` says why."""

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
    """Check a cell by itself, and on each of `backends` (default: all, real or simulated).

    `equations(weights, windows)` is the author's own computation of H, to compare the cell with.
    """
    _run(
        architecture_checks(
            registry.as_architecture(architecture), backends, equations, examples, seed
        )
    )


def check_backend(
    backend: str | Backend,
    architectures: Iterable[str | Architecture] | None = None,
    *,
    examples: int = EXAMPLES,
    seed: int = 0,
) -> None:
    """Check a backend on `architectures` (default: all installed) and on random programs."""
    _run(backend_checks(backend, architectures, examples, seed))


def architecture_checks(
    architecture: Architecture,
    backends: Iterable[str | Backend] | None,
    equations: Equations | None,
    examples: int,
    seed: int,
) -> Iterator[Check]:
    program = architecture.program()
    yield Check("the cell by itself", functools.partial(_check_cell, architecture, equations, seed))
    for given in registry.backends() if backends is None else backends:
        try:
            backend, simulated = _runnable(given)
        except InputError as error:
            if backends is not None:
                raise
            yield Check(f"on {given}", None, str(error))
            continue
        long = [] if simulated else [Case(program, 2, 400, 1, 3, dtype="float32", seed=seed)]
        run = functools.partial(
            _check_programs, backend, [*edge_cases(program, seed), *long], program, examples, seed
        )
        yield Check(f"on {name_of(backend)}", run, "simulated" * simulated)


def backend_checks(
    given: str | Backend,
    architectures: Iterable[str | Architecture] | None,
    examples: int,
    seed: int,
) -> Iterator[Check]:
    backend, simulated = _runnable(given)
    note = "simulated" * simulated
    for each in registry.architectures() if architectures is None else architectures:
        try:
            architecture = registry.as_architecture(each)
            program = architecture.program()
        except InputError as error:  # another plugin's fault
            if architectures is not None:
                raise
            yield Check(f"with {each}", None, str(error))
            continue
        run = functools.partial(
            _check_programs, backend, edge_cases(program, seed), program, examples, seed
        )
        yield Check(f"with {name_of(architecture)}", run, note)
    fixed = [case for program in covering_programs() for case in edge_cases(program, seed)]
    yield Check(
        "with random programs",
        functools.partial(_check_programs, backend, fixed, None, 2 * examples, seed),
        note,
    )


def _run(checks: Iterable[Check]) -> None:
    for check in checks:
        if check.run:
            check.run()


def _runnable(given: str | Backend) -> tuple[Backend, bool]:
    """The backend, or else its stand-in; and whether it is a simulation."""
    backend = given if isinstance(given, Backend) else registry.create("backend", given, {})
    stand_in = backend.stand_in()
    if stand_in is not None and backend.unavailable():
        return registry.as_backend(stand_in), True
    return registry.as_backend(backend), bool(getattr(backend, "simulate", False))


def _check_programs(
    backend: Backend, fixed: list[Case], program: Program | None, examples: int, seed: int
) -> None:
    for case in fixed:
        compare(backend, case)
    if not examples:
        return
    rules = settings(
        max_examples=examples, database=None, deadline=None, derandomize=False,
        suppress_health_check=list(HealthCheck), phases=[Phase.generate, Phase.shrink],
    )  # fmt: skip

    def fails(case: Case) -> bool:
        return (program is not None or _tame(case)) and fault(backend, case) is not None

    try:
        found = find(cases(program), fails, settings=rules, random=Random(seed))
    except NoSuchExample:
        return
    compare(backend, found)
    raise ConformanceError(
        f"backend {name_of(backend)!r} fails only sometimes on {found!r}.", found
    )


def _tame(case: Case) -> bool:
    """A random program may be chaotic, and then no two backends could agree on it."""
    case = attrs.evolve(case, dtype="float64")
    reservoir = case.reservoir()
    nudged = {name: weight * (1 + 1e-9) for name, weight in reservoir.weights.items()}
    before = expected_results(case, reservoir)
    after = expected_results(case, reservoir.with_weights(nudged))
    return not any((np.abs(after[what] - before[what]) >= 1e-8).any() for what in before)


def _check_cell(architecture: Architecture, equations: Equations | None, seed: int) -> None:
    program, owner = architecture.program(), f"architecture {name_of(architecture)!r}"
    if architecture.program() != program:
        raise ConformanceError(
            f"{owner} gives another program each time: its step keeps state between calls, or is "
            "random."
        )
    _check_laws(program, owner, seed)
    if not program.uses("input", "outputs", "residuals"):
        raise ConformanceError(f"{owner} never reads the data. Use cell.input or cell.outputs.")
    on_windows = [case for case in edge_cases(program, seed) if case.job == "windows"]
    for case in on_windows if equations else []:
        assert equations
        case = attrs.evolve(
            case,
            layers=1,
            feedback=1,
            inputs=1 if program.uses("outputs", "residuals") else case.inputs,
        )
        reservoir, windows = case.reservoir(), case.windows()
        if where := difference(
            interpret(reservoir, windows),
            equations(reservoir.weights, windows),
            TOLERANCES["float64"],
        ):
            raise ConformanceError(
                f"{owner} is not what its equations say. On windows {windows.shape}, H {where}",
                case,
            )
    long = Case(program, count=2, window=LONG_WINDOW, hidden=4, seed=seed)
    reservoir, windows = long.reservoir(), long.windows()

    def blown(steps: int) -> bool:
        return not np.abs(interpret(reservoir, windows[:, :steps])).max() <= _LARGEST_STATE

    if blown(LONG_WINDOW):
        steps = next(t for t in [*(2**k for k in range(12)), LONG_WINDOW] if blown(t))
        raise ConformanceError(
            f"{owner} blows up on long windows: with 4 neurons and standard normal inputs, its "
            f"state is above {_LARGEST_STATE:g} after {steps} steps. Bound it with tanh, or let "
            "it decay.",
            attrs.evolve(long, window=steps),
        )


def _check_laws(program: Program, owner: str, seed: int) -> None:
    """Each must give the right shape at any size, and the same weights from the same seed."""
    for case in edge_cases(program, seed) if program.laws else []:
        try:
            first, second = case.reservoir().weights, case.reservoir().weights
        except InputError as error:
            raise ConformanceError(f"{owner}: {error}", case) from error
        for name in first:
            if not np.array_equal(first[name], second[name]):
                raise ConformanceError(
                    f"{owner} draws {name} anew from the same seed. Its law must take all its "
                    "random numbers from the generator that it is given.",
                    case,
                )
