import functools

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from prelm_core.readout.factor import Factor, Solver
from prelm_core.readout.huber import WeightedRows, solve_huber
from prelm_core.readout.ridge import Ridge, solve_ridge
from prelm_core.readout.selection import (
    RIDGES,
    choose_ridge,
    held_out_errors,
    leave_one_out_dual,
    leave_one_out_sample,
)
from prelm_core.regression.stream_factors import piece_starts


def factor_of(A, Y, solver=None):
    rows = np.asfortranarray(np.c_[np.ones(len(A)), A, Y])
    return (solver or Solver()).reduce([rows], rows.shape[1])


def by_lstsq(A, Y, ridge=0.0):
    penalty = np.sqrt(ridge * len(A)) * np.eye(A.shape[1])
    zeros = np.zeros((A.shape[1], Y.shape[1]))
    slopes = np.linalg.lstsq(
        np.r_[A - A.mean(0), penalty], np.r_[Y - Y.mean(0), zeros], rcond=1e-12
    )[0]
    return np.r_[[Y.mean(0) - A.mean(0) @ slopes], slopes]


@given(
    shape=st.tuples(st.integers(1, 80), st.integers(1, 30), st.integers(1, 3)),
    pieces=st.integers(1, 5),
    case=st.sampled_from(
        [("qr", 0.0), ("qr", 1e-3), ("gram", 1e-3), ("auto", 1e-3), ("auto", 0.0)]
    ),
)
def test_merged_factors_solve_like_lstsq_on_all_rows(shape, pieces, case):
    rng = np.random.default_rng(shape)
    A, Y = rng.normal(1, 1, shape[:2]), rng.normal(size=shape[::2])
    parts = [
        factor_of(A[i], Y[i], Solver(*case))
        for i in np.array_split(range(len(A)), pieces)
        if len(i)
    ]
    beta = solve_ridge(functools.reduce(Factor.merge, parts), shape[2], case[1])
    np.testing.assert_allclose(beta, by_lstsq(A, Y, case[1]), atol=1e-8)


def test_a_shrunk_intercept_is_penalized_like_any_coefficient(rng):
    A, Y, ridge = rng.normal(2, 1, (60, 4)), rng.normal(5, 1, (60, 2)), 0.3
    rows = np.c_[np.ones(60), A]
    expected = np.linalg.solve(
        rows[:40].T @ rows[:40] + 40 * ridge * np.eye(5), rows[:40].T @ Y[:40]
    )
    fitted, held_out = factor_of(A[:40], Y[:40]), factor_of(A[40:], Y[40:])
    np.testing.assert_allclose(solve_ridge(fitted, 2, ridge, shrink_intercept=True), expected)
    (error,) = held_out_errors(fitted, held_out, 2, np.array([ridge]), shrink_intercept=True)
    assert error == pytest.approx(np.square(rows[40:] @ expected - Y[40:]).sum())


def test_a_ridge_from_a_gram_matrix_matches_the_explicit_inverse(rng):
    A, y, penalties = rng.normal(size=(30, 4)), rng.normal(size=30), np.array([0, 1, 5, 0.1])
    inverse = np.linalg.inv(A.T @ A + np.diag(penalties))
    ridge = Ridge.from_gram(A.T @ A, penalties)
    np.testing.assert_allclose(ridge.solve(A.T @ y), inverse @ A.T @ y)
    np.testing.assert_allclose(ridge.inverse(), inverse)
    np.testing.assert_allclose(ridge.leverages(A), np.diag(A @ inverse @ A.T))


class Held:
    def __init__(self, rows):
        self.rows = rows

    def gram(self):
        return self.rows.T @ self.rows

    def divide(self, triangle):
        self.rows = scipy.linalg.solve_triangular(triangle, self.rows.T, trans="T").T


@pytest.mark.parametrize("count", [20, 3000])
@pytest.mark.parametrize("smallest", [-4, -9, -13, -20])
def test_held_rows_keep_their_singular_values_as_under_householder_qr(rng, count, smallest):
    mixing = np.logspace(0, smallest, 40)[:, None] * np.linalg.qr(rng.normal(size=(40, 40)))[0]
    A = rng.normal(size=(count, 40)) @ mixing
    rows = np.c_[np.ones(count), A, A[:, :2], np.zeros(count), np.full(count, 0.3)]
    factor = Solver().reduce_held([Held(part) for part in np.split(rows, 2)], rows.shape[1])
    expected = scipy.linalg.svdvals(rows)
    found = scipy.linalg.svdvals(factor.triangle)[: len(expected)]
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-14 * expected[0])
    assert factor.rows == pytest.approx(count, rel=1e-14)


@pytest.mark.parametrize("count", [5, 200])
def test_repeated_columns_and_few_rows_give_the_shortest_solution(rng, count):
    A = rng.normal(size=(count, 12))
    A = np.c_[A, A[:, :3], np.full(count, 7.0)]
    Y = rng.normal(size=(count, 2))
    np.testing.assert_allclose(solve_ridge(factor_of(A, Y), 2, 0.0), by_lstsq(A, Y), atol=1e-9)


def test_at_condition_1e7_qr_and_auto_are_right_where_gram_is_not(rng):
    left, right = (np.linalg.qr(rng.normal(size=(n, 20)))[0] for n in (2000, 20))
    A = left * np.logspace(2, -5, 20) @ right
    truth = rng.normal(size=(20, 1))

    def error(solver):
        return np.abs(
            solve_ridge(factor_of(A, A @ truth, solver), 1, solver.least_ridge)[1:] - truth
        ).max()

    assert error(Solver("qr")) < 1e-7
    assert error(Solver("auto", 1e-24)) < 1e-7
    assert error(Solver("gram")) > 1e-5


def test_held_out_errors_are_those_of_refitting_on_the_early_rows(rng):
    A = rng.normal(size=(90, 40))
    Y = A[:, :2] + rng.normal(size=(90, 2))
    early, late = factor_of(A[:60], Y[:60]), factor_of(A[60:], Y[60:])
    held = np.c_[np.ones(30), A[60:]]
    expected = [np.square(held @ by_lstsq(A[:60], Y[:60], r) - Y[60:]).sum() for r in RIDGES]
    np.testing.assert_allclose(held_out_errors(early, late, 2, RIDGES), expected, rtol=1e-9)
    assert choose_ridge(early, late, 2) == RIDGES[np.argmin(expected)]


@given(count=st.integers(60, 10**12))
def test_the_latest_rows_are_an_eighth_to_a_quarter_of_the_stream(count):
    assert 0.11 < 1 - piece_starts(count, 1.0)[1] / count < 0.25


@pytest.mark.parametrize("change", ["none", "outlier", "late column", "repeated column"])
def test_blocks_that_change_are_as_accurate_as_lstsq_at_condition_1e7(change, rng):
    X = (
        rng.normal(size=(3000, 8))
        * np.logspace(0, -7, 8)
        @ np.linalg.qr(rng.normal(size=(8, 8)))[0]
    )
    if change == "outlier":
        X[1700] = rng.normal(size=8)
    elif change == "late column":
        X[:2000, 3] = 0
    elif change == "repeated column":
        X[:, 3] = X[:, 2]
    rows = np.column_stack([np.ones(3000), X, X @ rng.normal(size=8)])
    factor = Solver("qr").reduce([np.array(part, order="F") for part in np.split(rows, 6)], 10)
    expected = np.linalg.lstsq(rows[:, :-1], rows[:, -1:])[0]
    np.testing.assert_allclose(solve_ridge(factor, 1, 0), expected, atol=1e-7)


def test_auto_avoids_the_gram_matrix_where_large_columns_would_swamp_the_ridge(rng):
    small = rng.normal(size=(200, 1))
    A = 1e9 * rng.normal(size=(200, 1)) + np.c_[small, -small]
    slopes = solve_ridge(factor_of(A, small, Solver("auto", 1e-6)), 1, 1e-6)[1:, 0]
    np.testing.assert_allclose(slopes, [0.5, -0.5], atol=1e-4)


def refitted_without_each_row(A, Y, weights, ridge):
    rows, penalty = np.c_[np.ones(len(A)), A], ridge * weights.sum() * np.eye(1 + A.shape[1])
    penalty[0, 0] = 0
    for i, row in enumerate(rows):
        weighted = rows.T * weights * (np.arange(len(A)) != i)
        yield row @ np.linalg.solve(weighted @ rows + penalty, weighted @ Y)


@pytest.mark.parametrize("form", ["dual", "sample"])
def test_leave_one_out_picks_the_ridge_that_refitting_picks(form, rng):
    A, weights, ridges = rng.normal(size=(30, 12)), rng.uniform(1, 3, 30), [1e-4, 1e-2, 0.3, 100.0]
    Y = A[:, :2] + rng.normal(size=(30, 2))
    expected = [np.array([*refitted_without_each_row(A, Y, weights, each)]) for each in ridges]
    best = np.argmin([weights @ np.square(each - Y).sum(axis=1) for each in expected])
    assert 0 < best < len(ridges) - 1
    if form == "dual":
        fit = leave_one_out_dual(A.copy(), Y, weights, ridges)
    else:
        rows = np.asfortranarray(np.c_[np.ones(30), A, Y] * np.sqrt(weights)[:, None])
        fit = leave_one_out_sample(Solver().reduce([rows], 15), A, Y, weights, ridges)
    assert fit.ridge == ridges[best]
    np.testing.assert_allclose(fit.held_out, expected[best], atol=1e-9)


@pytest.mark.parametrize("count", [0, 400])
def test_huber_steps_ignore_outliers_and_give_zero_without_rows(count, rng):
    A, truth = np.c_[np.ones(count), rng.normal(size=count)], np.array([0.3, -0.7])
    y = A @ truth + 6 * (np.arange(count) % 10 == 0)
    found = solve_huber(WeightedRows(A.T @ A, A.dot, A.T.dot, y), np.full(2, 1e-3))
    np.testing.assert_allclose(found, truth * bool(count), atol=0.06)


@pytest.mark.parametrize("rows", [2, 9, 30])
def test_held_out_errors_of_few_rows_equal_those_of_a_refit(rows, rng):
    A, Y = rng.normal(1, 1, (rows + 4, 40)), rng.normal(size=(rows + 4, 2))
    beta = by_lstsq(A[:rows], Y[:rows], 0.1)
    fitted, held_out = factor_of(A[:rows], Y[:rows]), factor_of(A[rows:], Y[rows:])
    (error,) = held_out_errors(fitted, held_out, 2, np.array([0.1]))
    assert error == pytest.approx(np.square(beta[0] + A[rows:] @ beta[1:] - Y[rows:]).sum())
