"""The cells of `literature` against loops over their equations, and in every model."""

import attrs
import numpy as np
import pytest
from scipy.special import expit
from sklearn.preprocessing import PolynomialFeatures

import prelm_core as prelm
from prelm_core.plugin.reference import Reference
from tests.recurrence import literature

M, S = 14, 2
X = np.random.default_rng(0).normal(size=(30, 7, S))


def drive(w, name, x):
    return w[f"{name}.W"] @ x + w[f"{name}.b"]


def slstm(w, window):
    """The stabiliser cancels, so this has none."""
    h, c, n = np.zeros((3, M))
    for x in window:
        z, i, f, o = (drive(w, gate, x) + w[f"{gate}.U"] * h for gate in "zifo")
        c, n = expit(f) * c + np.exp(i) * np.tanh(z), expit(f) * n + np.exp(i)
        h = expit(o) * c / n
    return h


def layer_normalised(w, window):
    h = np.zeros(M)
    for x in window:
        a = drive(w, "a", x) + w["a.U"] @ h
        h = np.tanh(w["gain.b"] * (a - a.mean()) / np.sqrt(a.var() + 1e-2) + w["shift.b"])
    return h


def selective(w, window):
    s = np.zeros(M)
    for x in window:
        delta = np.log1p(np.exp(drive(w, "delta", x)))
        s = np.exp(-delta * w["rate.b"]) * s + delta * drive(w, "B", x) * x[0]
    return np.append(drive(w, "C", x) * s, s)


def spiking(w, window):
    h, v, spike = np.zeros((3, M))
    for x in window:
        v = np.where(spike, 0, 0.9 * v) + drive(w, "v", x) + w["v.U"] @ spike
        spike = (v > 1).astype(float)
        h = 0.8 * h + spike
    return h


def next_generation(w, window):
    return PolynomialFeatures(2, include_bias=False).fit_transform([[*window[-1], *window[-2]]])[0]


CELLS = {
    slstm: literature.SLstm(),
    layer_normalised: literature.LayerNormalised(),
    selective: literature.Selective(),
    spiking: literature.Spiking(),
    next_generation: literature.NextGeneration(S),
}
each_cell = pytest.mark.parametrize("equations", CELLS, ids=lambda each: each.__name__)


@attrs.frozen
class WindowsOnly(prelm.Backend):
    """Has no series kernel, and knows only these kinds beyond those of the first release."""

    extra_kinds = ()

    def kernel(self, reservoir, dtype):
        assert not reservoir.program.uses(*set(Reference.extra_kinds) - set(self.extra_kinds))
        assert all(isinstance(weight, np.ndarray) for weight in reservoir.weights.values())
        return Reference().kernel(reservoir, dtype)


class WithArithmetic(WindowsOnly):
    extra_kinds = ("div", "exp", "log", "sqrt", "softplus")


class WithChannels(WindowsOnly):
    extra_kinds = (*WithArithmetic.extra_kinds, "channel", "mean")


def fitted(cell, backend, **options):
    options = {"hidden": M, "standardize": False, "dtype": "float64"} | options
    return prelm.RecurrentELM(cell, backend, **options).fit(X, X[:, 0, 0])


@each_cell
@pytest.mark.parametrize(
    "backend",
    ["reference", WithArithmetic(), WithChannels(), pytest.param("cpu", marks=pytest.mark.whole)],
    ids=str,
)
def test_a_cell_follows_its_equations_in_windows_and_along_series(equations, backend):
    model = fitted(CELLS[equations], backend)
    expected = [equations(model.weights_, window) for window in X]
    assert np.ptp(expected, axis=0).max() > 0.5
    np.testing.assert_allclose(model.transform(X), expected, atol=1e-10)
    np.testing.assert_allclose(model.states(X)[:, -1], expected, atol=1e-10)


def test_an_older_backend_refuses_only_what_cannot_be_rewritten():
    with pytest.raises(prelm.InputError, match=r"'WindowsOnly' cannot run.*exp, log.*div.*'cpu'"):
        fitted(literature.SLstm(), WindowsOnly())
    model = fitted(literature.Spiking(), WindowsOnly())
    np.testing.assert_allclose(model.transform(X[:1])[0], spiking(model.weights_, X[0]))


class Formula(prelm.Architecture):
    def __init__(self, formula):
        self.formula = formula

    def step(self, cell):
        return {"h": self.formula(cell.channel(0), cell.channel(1), prelm)}


@pytest.mark.parametrize(
    ("formula", "backend"),
    [
        (lambda a, b, f: a**3 - b**4 + a**1 + b**0, WindowsOnly()),
        (lambda a, b, f: f.minimum(a, b) + f.maximum(0.5, abs(a)), WindowsOnly()),
        (lambda a, b, f: abs(a) ** 0.5 + abs(b) ** 1.7 + abs(0 * a) ** 0.3, "reference"),
        (lambda a, b, f: 2 / (1 + a**2) + np.float64(3) / b + a**-2, "reference"),
    ],
)
def test_a_formula_means_what_it_means_in_numpy(formula, backend):
    hidden = fitted(Formula(formula), backend, hidden=1).transform(X)[:, 0]
    np.testing.assert_allclose(hidden, formula(X[:, -1, 0], X[:, -1, 1], np))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (lambda a, b, f: a**b, "exponent"),
        (lambda a, b, f: a / 0, "divides by 0"),
        (lambda a, b, f: f.log(a), "not finite"),
    ],
)
def test_a_formula_without_a_value_is_an_error(formula, words):
    with pytest.raises(prelm.InputError, match=words):
        fitted(Formula(formula), "reference")


def test_a_channel_must_exist():
    with pytest.raises(prelm.InputError, match=r"channel 2.*only 2 channel"):
        fitted(literature.NextGeneration(3), "reference")


def test_a_layer_reads_the_first_output_of_the_layer_below():
    class Two(prelm.Architecture):
        output_states = ("h", "g")

        def step(self, cell):
            return {"h": cell.input("x"), "g": cell.constant("g")}

    model = fitted(Two(), "reference", layers=2)
    h, _, upper, _ = np.hsplit(model.transform(X), 4)
    w = model.weights_
    np.testing.assert_allclose(upper, h @ w["layer2.x.below.U"].T + w["layer2.x.b"])


@each_cell
@pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")
def test_every_model_takes_the_cell_and_saves_it(equations, tmp_path):
    cell = literature.NextGeneration() if equations is next_generation else CELLS[equations]
    u = X.ravel()[:120]
    wave, y = 5 + np.sin(np.arange(60) * 0.9), np.convolve(np.tanh(u), [0.5, 0.3])[:120]
    shared = {"architecture": cell, "backend": "reference", "hidden": 8}
    models = {
        prelm.Classifier(**shared).fit(X, X[:, 0, 0] > 0): lambda m: m.predict_proba(X),
        prelm.Forecaster(2, members=2, **shared).fit(wave): lambda m: m.predict()["forecast"],
        prelm.SystemModel(trials=2, window=2, **shared).fit(u, y): lambda m: m.simulate(u, y[:3]),
    }
    for model, result in models.items():
        model.save(tmp_path / "m")
        assert np.isfinite(result(model)).all()
        np.testing.assert_array_equal(result(prelm.load(tmp_path / "m")), result(model))
