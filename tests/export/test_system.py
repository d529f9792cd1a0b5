import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import prelm_core
from prelm_core import DataWarning, InputError, SystemModel

OUT_OF_RANGE, MEMBER_DIVERGED, DIVERGED, NOT_FINITE = 1, 2, 4, 8
STEPS = 600


def plant(seed=0):
    """A saturating lag, driven by inputs that are held for five steps."""
    random = np.random.default_rng(seed)
    u = random.uniform(-1, 1, STEPS // 5).repeat(5)
    y = lfilter([0.2], [1, -0.8], np.tanh(2 * u)) + 0.01 * random.normal(size=STEPS)
    return 3 * u + 10, 5 * y - 20


def run(net, u, y0=(), outputs=1):
    """Observe y0, run free for the rest of u, and return the outputs and each step's status."""
    u = np.array(u, net.dtype).reshape(len(u), -1)
    y = np.zeros((len(u), outputs), net.dtype)
    y[: len(y0)] = np.reshape(y0, (len(y0), outputs))
    net.call("init")
    statuses = [net.call("observe" if t < len(y0) else "step", u[t], y[t]) for t in range(len(u))]
    return (y[:, 0] if outputs == 1 else y), np.array(statuses)


@pytest.fixture
def build(compiled, tmp_path):
    def export(model, dtype=None):
        model.export(tmp_path / "net.c", dtype)
        return compiled(tmp_path / "net.c")

    return export


@pytest.fixture(scope="module")
def model():
    return SystemModel(hidden=12, trials=14, ridge=1e-6).fit(*plant())


@pytest.fixture(scope="module")
def mixed():
    """Two inputs, one with a dead time, and two outputs, of which the first is an integrator."""
    random = np.random.default_rng(1)
    u = random.normal(size=(1500, 2))
    late = np.append(np.zeros(25), u[:-25, 0])
    level = lfilter([0.3], [1, -0.7], late).cumsum()
    y = np.column_stack([level, lfilter([0.5], [1, -0.5], u[:, 1])])
    y += 0.002 * random.normal(size=y.shape)
    model = SystemModel(architecture="gru", hidden=6, trials=4, ridge=1e-6).fit(u, y)
    assert model.integrates_ == (True, False) and model.delays_[0] > 0
    return model, u, y


@pytest.mark.parametrize(
    "options",
    [
        {"hidden": 12, "trials": 14},
        {"hidden": 0},
        {"hidden": 5, "members": 1, "window": 1},
        {"architecture": "lstm", "hidden": 5, "layers": 2},
        {"architecture": "esn", "hidden": 20},
        {"architecture": "narmax", "hidden": 5},
    ],
    ids=str,
)
def test_observing_and_then_stepping_equals_simulate(build, options):
    model = SystemModel(**{"trials": 3, "ridge": 1e-6} | options).fit(*plant())
    net, (u, y) = build(model), plant(seed=1)
    for known in (1, 2, 30):
        outputs, statuses = run(net, u, y[:known])
        np.testing.assert_allclose(outputs, model.simulate(u, y[:known]), atol=1e-8, rtol=0)
        assert not statuses.any()


def test_dead_times_and_integrators_of_several_signals_equal_simulate(build, mixed):
    model, u, y = mixed
    net = build(model)
    for known in (1, 2, 3, 40):
        outputs, _ = run(net, u[100:400], y[100 : 100 + known], outputs=2)
        expected = model.simulate(u[100:400], y[100 : 100 + known])
        np.testing.assert_allclose(outputs, expected, atol=1e-8, rtol=0)


def test_a_system_with_no_inputs_takes_a_null_pointer(build):
    y = np.sin(0.3 * np.arange(STEPS)) + 0.01 * np.random.default_rng(0).normal(size=STEPS)
    model = SystemModel(hidden=5, trials=3).fit(None, y)
    net, outputs = build(model), y[:100, None].copy()
    net.call("init")
    for t in range(100):
        assert net.call("observe" if t < 20 else "step", None, outputs[t]) == 0
    np.testing.assert_allclose(outputs[:, 0], model.simulate(100, y[:20]), atol=1e-8)


def test_a_run_with_no_measurement_starts_at_the_plants_steady_state(build, model):
    net, u = build(model), np.full(20, 11.5)
    outputs, _ = run(net, u)
    np.testing.assert_allclose(outputs, 5 * np.tanh(1) - 20, atol=0.3)
    settling = int(re.search(r"NET_SETTLING_STEPS (\d+)", net.header)[1])
    expected = model.simulate(np.full(1 + settling + 20, 11.5), plant()[1].mean())
    np.testing.assert_allclose(outputs, expected[-20:], atol=1e-8, rtol=0)


def test_an_integrator_starts_at_zero_and_a_measurement_moves_only_its_level(build, mixed):
    model, u, _ = mixed
    net = build(model)
    free, _ = run(net, u[:60], outputs=2)
    assert abs(free[0, 0]) < 2 * abs(u[0, 0])
    run(net, u[:58], outputs=2)
    net.call("observe", u[58], free[58] + [100, 0])
    corrected = np.zeros(2)
    net.call("step", u[59], corrected)
    np.testing.assert_allclose(corrected, free[59] + [100, 0], atol=0.05)


def test_arguments_that_are_not_finite_are_reported_and_change_nothing(build, model):
    net, (u, y) = build(model), plant()
    run(net, u[:20], y[:5])
    before, output = net.state.copy(), np.zeros(1)
    assert net.call("step", np.array([np.inf]), output) == NOT_FINITE
    assert net.call("observe", np.array([np.nan]), y[:1]) == NOT_FINITE
    assert net.call("observe", u[:1], np.array([np.nan])) == NOT_FINITE
    assert np.isnan(output[0])
    np.testing.assert_array_equal(net.state, before)


def test_a_diverging_run_equals_simulate_and_is_reported_until_it_is_corrected(build, model):
    net, (u, y) = build(model), plant()
    # It is short, as an unstable member amplifies rounding at each step.
    ramp = np.append(u[:20], 10 + np.geomspace(1, 1e5, 50))
    with pytest.warns(DataWarning):
        expected = model.simulate(ramp, y[:20])
    outputs, statuses = run(net, ramp, y[:20])
    np.testing.assert_allclose(outputs, expected, atol=1e-7, rtol=0)
    stages = [0, OUT_OF_RANGE, OUT_OF_RANGE | MEMBER_DIVERGED, OUT_OF_RANGE | DIVERGED]
    assert list(dict.fromkeys(statuses)) == stages

    for t in range(500):
        net.call("observe", u[t:], y[t:])
    assert net.call("step", u[500:], outputs) == 0
    assert outputs[0] == pytest.approx(model.simulate(u[:501], y[:500])[-1], abs=1e-6)


def test_float32_is_close_and_silent_where_the_ridge_is_large_enough(build, model):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        net = build(model, "float32")
    u, y = plant(seed=1)
    assert net.dtype == np.float32
    np.testing.assert_allclose(run(net, u, y[:9])[0], model.simulate(u, y[:9]), atol=1e-3, rtol=0)


def test_float32_warns_of_a_tiny_ridge(tmp_path):
    u = np.random.default_rng(0).uniform(-1, 1, STEPS)
    y = lfilter([0.2], [1, -0.8], np.tanh(5 * u))
    model = SystemModel(hidden=100, window=1, trials=3, ridge=1e-24).fit(u, y)
    with pytest.warns(DataWarning, match="float32 is too coarse"):
        model.export(tmp_path / "net.c", "float32")


def test_float32_warns_of_a_large_offset(tmp_path):
    u, y = plant()
    model = SystemModel(hidden=0, trials=2).fit(u, y + 1e7)
    with pytest.warns(DataWarning, match="float32 is too coarse"):
        model.export(tmp_path / "net.c", "float32")


def test_unfitted_models_and_those_of_format_1_are_refused(tmp_path):
    with pytest.raises(InputError, match="not fitted"):
        SystemModel().export(tmp_path / "net.c")
    old = next((Path(__file__).parents[1] / "storage" / "version1").glob("system*.prelm"))
    with pytest.raises(InputError, match="format 1"):
        prelm_core.load(old).export(tmp_path / "net.c")
    assert not list(tmp_path.iterdir())
