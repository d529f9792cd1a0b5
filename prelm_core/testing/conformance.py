"""The checks that an architecture or a backend must pass."""

import functools
from collections.abc import Callable, Iterable, Iterator
from random import Random

import attrs
import numpy as np
from hypothesis import HealthCheck, Phase, find, settings
from hypothesis.errors import NoSuchExample
from hypothesis.strategies import SearchStrategy

from .._base.errors import InputError, as_list, listing
from ..engine.compute import Compute
from ..plugin import registry
from ..plugin.architecture import Architecture, name_of
from ..plugin.backend import Backend
from ..recurrence.interpreter import interpret
from ..recurrence.program import Program
from ..recurrence.rewriting import missing_kinds
from . import plans
from .cases import TOLERANCES, Case, cases
from .comparison import ConformanceError, compare, describe_difference, find_fault
from .jobs import are_equal
from .plans import DTYPES, edge_cases

Equations = Callable[[dict[str, np.ndarray], np.ndarray], np.ndarray]
"""`equations(weights, windows)` returns H (n, M), computed by a cell's author."""

EXAMPLES = 10  # random cases in each check, by default
LONG_WINDOW = 3197  # steps for which a cell must stay bounded: the paper's longest window
_PROBED_WINDOWS = [2, 9, 64]  # steps after which a cell's H must show its input, at one at least
_LEAST_RESPONSE = 1e-9  # a smaller change of H is rounding
# With these kinds, a random program would mostly give NaN.
_PARTIAL_KINDS = ("div", "log", "sqrt")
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
    dtypes: Iterable[str] | None = None,
) -> list[str]:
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
    dtypes : iterable of {"float32", "float64"}, optional
        The precisions to check. The default is both.

    Returns
    -------
    list of str
        A line for each check that was skipped or cut short, with the reason.

    Raises
    ------
    ConformanceError
        At the first check that fails.
    """
    cell = registry.as_architecture(architecture)
    return _run_checks(architecture_checks(cell, backends, equations, examples, seed, dtypes))


def check_backend(
    backend: str | Backend,
    architectures: Iterable[str | Architecture] | None = None,
    *,
    examples: int = EXAMPLES,
    seed: int = 0,
    dtypes: Iterable[str] | None = None,
) -> list[str]:
    """Check that a backend agrees with `reference` on architectures and on random programs.

    Whatever the architectures, programs with every operation are tried at the edges of the usual
    tiles, on large inputs, in each memory layout, repeatedly and from several threads.

    Parameters
    ----------
    backend : str or Backend
        If it cannot run here, its `stand_in` is checked.
    architectures : iterable of str or Architecture, optional
        The default is every installed architecture.
    examples : int, default=10
        The number of random cases for each architecture, in addition to the fixed ones. As many
        random programs are tried.
    seed : int, default=0
        Determines the cases.
    dtypes : iterable of {"float32", "float64"}, optional
        The precisions to check. The default is both.

    Returns
    -------
    list of str
        A line for each check that was skipped or cut short, with the reason.

    Raises
    ------
    ConformanceError
        At the first check that fails.
    """
    return _run_checks(backend_checks(backend, architectures, examples, seed, dtypes))


def architecture_checks(
    architecture: Architecture,
    backends: Iterable[str | Backend] | None,
    equations: Equations | None,
    examples: int,
    seed: int,
    dtypes: Iterable[str] | None = None,
) -> Iterator[Check]:
    """Yield the checks of `check_architecture` without running them."""
    program, chosen = architecture.program(), _check_dtypes(dtypes)
    yield Check("the cell by itself", functools.partial(_check_cell, architecture, equations, seed))
    for given in registry.backends() if backends is None else as_list(backends):
        try:
            backend, simulated = _resolve_backend(given)
        except InputError as error:
            if backends is not None:
                raise
            yield Check(f"on {given}", None, str(error))
            continue
        label = f"on {name_of(backend)}"
        if reason := _explain_missing_kinds(backend, program):
            yield Check(label, None, reason)
            continue
        fixed = edge_cases(program, seed)
        if not simulated:
            fixed += plans.architecture_cases(program, seed)
        run = functools.partial(
            _check_cases, backend, fixed, chosen, cases(program), examples, seed
        )
        yield Check(label, run, plans.SIMULATED_NOTE if simulated else "")


def backend_checks(
    given: str | Backend,
    architectures: Iterable[str | Architecture] | None,
    examples: int,
    seed: int,
    dtypes: Iterable[str] | None = None,
) -> Iterator[Check]:
    """Yield the checks of `check_backend` without running them."""
    backend, simulated = _resolve_backend(given)
    note, chosen = plans.SIMULATED_NOTE if simulated else "", _check_dtypes(dtypes)
    for each in registry.architectures() if architectures is None else as_list(architectures):
        try:
            architecture = registry.as_architecture(each)
            program = architecture.program()
        except InputError as error:  # the architecture is broken, which is not this backend's fault
            if architectures is not None:
                raise
            yield Check(f"with {each}", None, str(error))
            continue
        label = f"with {name_of(architecture)}"
        if reason := _explain_missing_kinds(backend, program):
            yield Check(label, None, reason)
        elif simulated:
            fixed, drawn = edge_cases(program, seed), cases(program)
            run = functools.partial(_check_cases, backend, fixed, chosen, drawn, examples, seed)
            yield Check(label, run, note)
        else:
            fixed = plans.architecture_cases(program, seed)
            fixed += plans.resize_randomly(fixed, examples, seed)
            yield Check(label, functools.partial(_check_cases, backend, fixed, chosen))
    for label, fixed in plans.backend_plans(backend, simulated, seed).items():
        yield Check(label, functools.partial(_check_cases, backend, fixed, chosen), note)
    drawn = cases(extra_kinds=[kind for kind in backend.extra_kinds if kind not in _PARTIAL_KINDS])
    run = functools.partial(_check_cases, backend, [], chosen, drawn, examples, seed)
    yield Check("with random programs", run, note)


def _run_checks(checks: Iterable[Check]) -> list[str]:
    """Run each check that is not skipped, and return the notes. The first failure raises."""
    notes = []
    for check in checks:
        if check.run:
            check.run()
        if check.note:
            notes.append(f"{check.label}: {'' if check.run else 'skipped: '}{check.note}")
    return notes


def _check_dtypes(dtypes: Iterable[str] | None) -> list[str]:
    """Return the names of the chosen dtypes, or raise an InputError."""
    names = [Compute(dtype=each).dtype for each in as_list(DTYPES if dtypes is None else dtypes)]
    if not names:
        raise InputError("dtypes is empty. Give 'float32', 'float64' or both.")
    return names


def _explain_missing_kinds(backend: Backend, program: Program) -> str | None:
    """Return why the backend cannot run the program, or None if it can."""
    missing = missing_kinds(program, backend.extra_kinds)
    return f"the backend does not declare {listing(missing)}" if missing else None


def _resolve_backend(given: str | Backend) -> tuple[Backend, bool]:
    """Return the backend, or its stand-in if it cannot run here, and whether that is simulated."""
    backend = given if isinstance(given, Backend) else registry.create("backend", given, {})
    stand_in = backend.stand_in()
    if stand_in is not None and backend.unavailable():
        return registry.as_backend(stand_in), True
    return registry.as_backend(backend), bool(getattr(backend, "simulate", False))


def _check_cases(
    backend: Backend,
    fixed: list[Case],
    dtypes: list[str],
    drawn: SearchStrategy[Case] | None = None,
    examples: int = 0,
    seed: int = 0,
) -> None:
    """Compare a backend with `reference` on the `fixed` cases, then on `examples` `drawn` ones.

    A case of a dtype that is not in `dtypes` runs in the other.
    """

    def in_chosen_dtype(case: Case) -> Case:
        return case if case.dtype in dtypes else attrs.evolve(case, dtype=dtypes[0])

    for case in fixed:
        compare(backend, in_chosen_dtype(case))
    if drawn is None or not examples:
        return
    rules = settings(
        max_examples=examples, database=None, deadline=None, derandomize=False,
        suppress_health_check=list(HealthCheck), phases=[Phase.generate, Phase.shrink],
    )  # fmt: skip

    def fails(case: Case) -> bool:
        return find_fault(backend, case) is not None

    try:
        found = find(drawn.map(in_chosen_dtype), fails, settings=rules, random=Random(seed))
    except NoSuchExample:
        return
    compare(backend, found)
    raise ConformanceError(
        f"backend {name_of(backend)!r} fails only sometimes on {found!r}.", found
    )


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
    if not program.uses("input", "channel", "outputs", "residuals"):
        raise ConformanceError(f"{owner} never reads the data. Use cell.input or cell.outputs.")
    if equations:
        _check_equations(program, equations, owner, seed)
    _check_bounded(program, owner, seed)
    _check_responsive(program, owner, seed)


def _check_responsive(program: Program, owner: str, seed: int) -> None:
    """Check that H differs between windows of different inputs."""
    largest = 0.0
    for steps in _PROBED_WINDOWS:
        # A neuron with a high threshold may need the larger inputs.
        for scale in (1.0, 3.0):
            case = Case(program, 128, steps, inputs=2, hidden=16, seed=seed, scale=scale)
            hidden = interpret(case.reservoir(), case.windows())
            if not np.isfinite(hidden).all():
                continue
            if np.ptp(hidden, axis=0).max() > _LEAST_RESPONSE:
                return
            largest = max(largest, np.abs(hidden).max())
    what = "always 0" if largest <= _LEAST_RESPONSE else "the same whatever the input"
    raise ConformanceError(
        f"{owner} has an output that is {what}, so a readout can learn nothing from it. Every "
        "state starts at 0: check that the input reaches the output, and is not only multiplied "
        "by a state or kept below a threshold.",
        case,
    )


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
        if not np.isfinite(expected).all():
            raise ConformanceError(
                f"the equations of {owner} give values that are not finite.", case
            )
        if where := describe_difference(traced, np.asarray(expected), TOLERANCES["float64"]):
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
    if np.isnan(interpret(reservoir, windows[:, :steps])).any():
        raise ConformanceError(
            f"{owner} gives NaN within {steps} step(s) of standard normal inputs. Every state "
            "starts at 0: look for 0 / 0, an exp that overflows, or the log or root of a negative "
            "value.",
            attrs.evolve(case, window=steps),
        )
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
            if not are_equal(first[name], second[name]):
                raise ConformanceError(
                    f"{owner} draws {name} anew from the same seed. Its `draw` function must take "
                    "all its random numbers from the generator that it is given.",
                    case,
                )
