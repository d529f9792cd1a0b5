"""A user's own weights, and sparse ones from a user or from a law."""

import numpy as np
import pytest
import scipy.sparse
from sklearn.base import clone
from sklearn.linear_model import Ridge

import prelm_core as prelm

X = np.random.default_rng(0).normal(size=(40, 6))
Y = X[:, -2]


def ring(random, shape):
    units = np.arange(shape[0])
    return scipy.sparse.coo_matrix((np.full(len(units), 0.9), (units, np.roll(units, 1))), shape)


class Ring(prelm.Architecture):
    def step(self, cell):
        return {"h": prelm.tanh(cell.input("h") + cell.mix("h", cell.state("h"), ring))}


@pytest.mark.parametrize(
    "form", [np.asarray, list, scipy.sparse.csc_matrix, scipy.sparse.lil_array]
)
def test_own_weights_are_used_kept_and_saved_as_given(form, tmp_path):
    U, W = np.triu(np.full((5, 5), 0.2)), np.arange(5.0)[:, None] / 5
    weights = {"h.U": form(U), "h.W": form(W)}
    model = prelm.RecurrentELM(Ring(), "reference", 5, standardize=False, weights=weights).fit(X, Y)
    drawn = clone(model).set_params(weights=None).fit(X, Y).weights_
    h = np.zeros((len(X), 5))
    for x in X.T:
        h = np.tanh(np.outer(x, W) + drawn["h.b"] + h @ U.T)
    model.save(tmp_path / "m")
    loaded = prelm.load(tmp_path / "m")
    for each in (model, loaded, clone(loaded).set_params(architecture=Ring()).fit(X, Y)):
        np.testing.assert_allclose(each.transform(X), h, atol=1e-12)
        assert scipy.sparse.issparse(each.weights_["h.U"]) == scipy.sparse.issparse(weights["h.U"])


def test_changing_the_given_array_later_changes_no_result():
    U = np.eye(3) / 2
    model = prelm.RecurrentELM("esn", "reference", 3, weights={"h.U": U}).fit(X, Y)
    U[:] = 0
    np.testing.assert_array_equal(model.weights_["h.U"], np.eye(3) / 2)


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ({"h.u": np.eye(3)}, r"no weight 'h.u'.*h\.U"),
        ({"h.U": np.eye(4)}, r"h\.U must have the shape \(3, 3\), and has \(4, 4\)"),
        ({"h.U": scipy.sparse.eye(3) * np.nan}, "finite"),
        ({"h.U": np.eye(3) * 1j}, "real"),
        ({"h.U": [[1], [1, 2]]}, "numbers"),
        (np.eye(3), "must be a dict"),
    ],
)
def test_wrong_weights_are_named(weights, words):
    with pytest.raises(prelm.InputError, match=words):
        prelm.RecurrentELM("esn", "reference", 3, weights=weights).fit(X, Y)


def test_a_wide_sparse_reservoir_on_few_rows_has_a_small_file_and_the_ridge_solution(tmp_path):
    model = prelm.RecurrentELM(Ring(), "reference", 1500, ridge=0.01, direct=False)
    model.fit(X[:25], Y[:25]).save(tmp_path / "m")
    assert (tmp_path / "m").stat().st_size < 8 * 1500 * 40
    model = prelm.load(tmp_path / "m").partial_fit(X[25:], Y[25:])
    assert model.weights_["h.U"].nnz == 1500
    expected = Ridge(0.01 * len(X)).fit(model.transform(X), Y).predict(model.transform(-X))
    np.testing.assert_allclose(model.predict(-X), expected, atol=1e-8)


def test_a_wide_sequence_fit_to_few_steps_has_a_small_file(tmp_path):
    model = prelm.SequenceRegressor(Ring(), backend="reference", hidden=1500, washout=10)
    model.fit(X, Y).save(tmp_path / "m")
    assert (tmp_path / "m").stat().st_size < 8 * 1500 * 50
