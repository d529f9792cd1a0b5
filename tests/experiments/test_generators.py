"""The built-in tasks follow their equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from prelm_core.experiments.generators import TASK_NAMES, generate_task, mackey_glass_series


def columns(name, length=200, seed=0):
    task = generate_task(name, length, seed, delays=5)
    return task.inputs | task.targets


@pytest.mark.parametrize(
    ("n", "a", "b", "c", "outer"),
    [
        (5, 0.3, 0.05, 0.1, float),
        (10, 0.3, 0.05, 0.1, float),
        (20, 0.3, 0.05, 0.01, np.tanh),
        (30, 0.2, 0.004, 0.001, float),
    ],
)
def test_narma_follows_its_equation(n, a, b, c, outer):
    u, following = columns(f"narma{n}").values()  # a row has u(t) and y(t + 1)
    y = np.append(np.nan, following)
    assert 0 <= u.min() < 0.05
    assert 0.45 < u.max() <= 0.5
    for t in range(n, len(u)):
        past = sum(y[t - i] for i in range(n))
        expected = outer(a * y[t] + b * y[t] * past + 1.5 * u[t - n + 1] * u[t] + c)
        assert y[t + 1] == pytest.approx(expected)


def test_narma_of_order_two_follows_its_equation():
    u, y = columns("narma2").values()
    assert y[2:] == pytest.approx(0.4 * y[1:-1] + 0.4 * y[1:-1] * y[:-2] + 0.6 * u[2:] ** 3 + 0.1)


def test_narma_stays_bounded_whatever_the_seed():
    assert max(columns("narma10", 5000, seed)["y"].max() for seed in range(30)) < 2


def test_mackey_glass_follows_its_delay_equation():
    x = 1 + np.arctanh(mackey_glass_series(500))
    rates = 0.2 * x[:-17] / (1 + x[:-17] ** 10) - 0.1 * x[17:]
    assert np.diff(x[17:]) == pytest.approx((rates[1:] + rates[:-1]) / 2, abs=2e-3)
    assert x.std() > 0.2


def test_lorenz_agrees_with_scipys_integrator():
    def rates(_, s):
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    states = np.column_stack(list(columns("lorenz", 50).values()))
    exact = solve_ivp(rates, (0, 1), states[0], t_eval=0.02 * np.arange(50), rtol=1e-10, atol=1e-10)
    assert states == pytest.approx(exact.y.T, abs=1e-3)


def test_the_memory_targets_are_the_delayed_input():
    task = columns("memory-capacity")
    for k in range(1, 6):
        assert np.array_equal(task[f"delay{k}"][k:], task["u"][:-k])


@pytest.mark.parametrize("name", TASK_NAMES[-4:])
def test_the_seed_decides_the_series(name):
    first, again, other = (list(columns(name, 50, seed).values()) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
