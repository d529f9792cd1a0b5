"""Generates the standard tasks of reservoir computing from their equations."""

import re
from collections.abc import Callable

import attrs
import numpy as np

from .._base.errors import InputError, listing, suggestion

MEMORY = "memory-capacity"

# (a, b, c) in y[t] = a y[t−1] + b y[t−1] Σₖ y[t−k] + 1.5 u[t−n] u[t−1] + c, by the order n.
_NARMA_COEFFICIENTS = {
    **dict.fromkeys(range(3, 11), (0.3, 0.05, 0.1)),
    20: (0.3, 0.05, 0.01),
    30: (0.2, 0.004, 0.001),
}
_SATURATED_ORDER = 20  # it is defined with a tanh around the sum, without which it diverges
_NARMA_DIVERGED = 10.0  # an output above this never returns
_NARMA_DRAWS = 20  # of the inputs, until one stays bounded
_TRANSIENT = 1000  # first steps, which a task leaves out
_START_SPREAD = 0.1  # how far a seed moves the initial state of a chaotic system

TASK_NAMES = (*(f"narma{n}" for n in (2, *_NARMA_COEFFICIENTS)), "mackey-glass", "lorenz", MEMORY)


@attrs.frozen(eq=False)
class GeneratedSeries:
    """The columns of a built-in task, each (steps,), by name."""

    targets: dict[str, np.ndarray]
    inputs: dict[str, np.ndarray]


def check_task_name(given: str) -> str:
    """Return the built-in task that is meant, whatever the case, hyphens and underscores."""
    by_letters = {name.replace("-", ""): name for name in TASK_NAMES} | {"memory": MEMORY}
    if name := by_letters.get(re.sub(r"[-_ ]", "", given.lower())):
        return name
    raise InputError(
        f"generate names no built-in task: {given!r:.80}.{suggestion(given, TASK_NAMES)} "
        f"Tasks: {listing(TASK_NAMES, len(TASK_NAMES))}."
    )


def generate_task(name: str, length: int, seed: int, delays: int) -> GeneratedSeries:
    """Return `length` steps of one of `TASK_NAMES`. Only the memory task reads `delays`."""
    random = np.random.default_rng(seed)
    if name == MEMORY:
        u = random.uniform(-0.5, 0.5, delays + length)
        delayed = {f"delay{k}": u[delays - k : -k] for k in range(1, delays + 1)}
        return GeneratedSeries(delayed, {"u": u[delays:]})
    if name == "mackey-glass":
        history = 1.2 + random.uniform(-_START_SPREAD, _START_SPREAD)
        return GeneratedSeries({"x": mackey_glass_series(length, history)}, {})
    if name == "lorenz":
        start = 1 + random.uniform(-_START_SPREAD, _START_SPREAD, 3)
        states = integrate(lorenz_rates, start, np.empty((_TRANSIENT + length, 0)), step=0.02)
        return GeneratedSeries(dict(zip("xyz", states[_TRANSIENT:].T)), {})
    u, y = narma_series(int(name.removeprefix("narma")), _TRANSIENT + length + 1, seed)
    # Each row pairs an input with the first output that it affects.
    return GeneratedSeries({"y": y[_TRANSIENT + 1 :]}, {"u": u[_TRANSIENT:-1]})


def narma_series(order: int, length: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return inputs that are uniform in 0–0.5 and the NARMA system's outputs, each (length,).

    The system of order 10 diverges for some inputs. They are then drawn again.
    """
    random = np.random.default_rng(seed)
    for _ in range(_NARMA_DRAWS):
        u, y = random.uniform(0, 0.5, length), np.zeros(length)
        for t in range(order, length):
            y[t] = _narma_step(order, u[t - order : t], y[t - order : t])
            if y[t] > _NARMA_DIVERGED:
                break
        else:
            return u, y
    raise InputError(
        f"NARMA-{order} diverged for each of {_NARMA_DRAWS} draws of its inputs. "
        "Use a shorter data.length."
    )


def _narma_step(order: int, u: np.ndarray, y: np.ndarray) -> float:
    """Return the next output from the last `order` inputs and outputs, the oldest first."""
    if order == 2:
        return float(0.4 * y[-1] + 0.4 * y[-1] * y[-2] + 0.6 * u[-1] ** 3 + 0.1)
    a, b, c = _NARMA_COEFFICIENTS[order]
    total = y[-1] * (a + b * y.sum()) + 1.5 * u[0] * u[-1] + c
    return float(np.tanh(total) if order == _SATURATED_ORDER else total)


def mackey_glass_series(length: int, history: float = 1.2) -> np.ndarray:
    """Return tanh(x − 1) at unit steps, (length,), after a transient from a constant `history`.

    dx/dt = 0.2 x(t−17) / (1 + x(t−17)¹⁰) − 0.1 x(t), by Euler steps of 0.1.
    """
    substeps, delay = 10, 170
    x = np.full(substeps * (_TRANSIENT + length), history)
    for t in range(delay, len(x) - 1):
        x[t + 1] = x[t] + 0.1 * (0.2 * x[t - delay] / (1 + x[t - delay] ** 10) - 0.1 * x[t])
    return np.tanh(x[substeps * _TRANSIENT :: substeps] - 1)


def lorenz_rates(state: np.ndarray, _inputs: np.ndarray) -> np.ndarray:
    """Return the derivative (3,) of Lorenz's system, with σ = 10, ρ = 28 and β = 8/3."""
    x, y, z = state
    return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])


def integrate(
    rates: Callable[[np.ndarray, np.ndarray], np.ndarray],
    state: np.ndarray,
    inputs: np.ndarray,
    step: float,
) -> np.ndarray:
    """Return the state before each row of `inputs`, which is held for four Runge-Kutta steps."""
    states, h = np.empty((len(inputs), len(state))), step / 4
    for t, held in enumerate(inputs):
        states[t] = state
        for _ in range(4):
            a = rates(state, held)
            b = rates(state + h / 2 * a, held)
            c = rates(state + h / 2 * b, held)
            state = state + h / 6 * (a + 2 * b + 2 * c + rates(state + h * c, held))
    return states
