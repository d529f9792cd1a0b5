"""Parts of a fit whose faults the search would make up for, against their closed forms."""

import attrs
import numpy as np
import pytest

import prelm_core as prelm
from prelm_core.engine.compute import Compute
from prelm_core.systems.filters import fit_whitening_filter
from prelm_core.systems.hyperparameters import Hyperparameters
from prelm_core.systems.regressor import LaguerreRegressor
from prelm_core.systems.weights import RegressorSample, find_active_subspace


def test_a_whitening_filter_adds_its_floor_to_the_variance():
    signal = np.array([1.0, 2.0, -1.0, -2.0])  # autocovariances: 10 at lag 0, and 2 at lag 1
    np.testing.assert_allclose(fit_whitening_filter(signal, 1, floor=1.0), [1, -2 / 20])


@pytest.mark.parametrize(
    ("signals", "channels"), [("both", [0, 3, 1, 4]), ("outputs", [0, 1]), ("inputs", [3, 4])]
)
def test_neurons_read_the_newest_stages_of_their_signals(signals, channels):
    rows = np.random.default_rng(0).normal(size=(20, 6))
    regressor = LaguerreRegressor(outputs=1, inputs=1, window=3, feedback=True, pole=0.0)
    params = Hyperparameters(3, neuron_signals=signals, neuron_stages=2)
    sample = RegressorSample.of(rows, rows[:, :1], regressor, params)
    assert sample.neuron_channels.tolist() == channels


def test_the_curvature_of_the_residuals_adds_to_that_of_the_network():
    """A network has learned x₀² and missed x₁², so both directions matter about alike."""
    rows = np.random.default_rng(0).normal(size=(4000, 2))
    u = rows[:200, 0]
    model = prelm.SystemModel(window=1, hidden=30, trials=1, members=1).fit(u, u**2)
    (network,) = model._fitted().members
    weights = network.features.reservoir.weights
    (matrix,) = (each for each in weights.values() if each.ndim == 2)
    (biases,) = (each for each in weights.values() if each.ndim == 1)
    matrix[:], biases[:] = [1.0, 0.0], np.linspace(-4, 4, 30)
    hidden = np.tanh(rows @ matrix.T + biases)
    readout = np.linalg.lstsq(hidden, rows[:, :1] ** 2, rcond=1e-4)[0]
    network = attrs.evolve(network, coefficients=np.vstack([[0], readout, [0], [0]]))
    outputs = (rows**2).sum(axis=1, keepdims=True)
    sample = RegressorSample.of(rows, outputs, network.regressor, Hyperparameters(1))

    without = find_active_subspace(network, sample, False, Compute("reference", "float64"))
    with_curvature = find_active_subspace(network, sample, True, Compute("reference", "float64"))
    assert without.variances == pytest.approx([0, 1], abs=0.01)
    assert with_curvature.variances == pytest.approx([1, 1], abs=0.35)
