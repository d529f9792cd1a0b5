import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.base import clone

import prelm_core as prelm


def plant(count, seed, size=1.0):
    u = size * np.repeat(np.random.default_rng(seed).uniform(-1, 1, (count // 5, 2)), 5, axis=0)
    y = np.zeros((count, 2))
    for t in range(1, count):
        y[t, 0] = 0.8 * y[t - 1, 0] + np.tanh(2 * u[t - 1, 0])
        y[t, 1] = 0.5 * y[t - 1, 1] + 0.3 * y[t - 1, 0] + u[t, 1]
    return u, y


def held(count, seed, hold=7):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, count), hold)[:count]


def noise(count, size):
    return size * np.random.default_rng(99).normal(size=count)


def miss(run, true):
    return np.sqrt(np.mean((run - true) ** 2)) / np.std(true)


def quick(**options):
    return prelm.SystemModel(**{"trials": 12} | options)


def test_a_nonlinear_plant_runs_free():
    u, y = plant(300, 1)
    run = quick(window=2).fit(*plant(1000, 0)).simulate(u, y[:3])
    np.testing.assert_array_equal(run[:3], y[:3])
    assert miss(run, y) < 0.05


def test_a_linear_plant_gets_a_linear_model():
    def respond(u):
        return lfilter([0, 0.1, 0.05], [1, -1.7, 0.85], u)

    u, later = held(1500, 0, 3), held(300, 1, 3)
    model = quick(trials=40).fit(u, respond(u) + noise(1500, 0.02))
    assert model.chosen_["hidden"].tolist() == [0]
    assert miss(model.simulate(later, respond(later)[:50]), respond(later)) < 0.02


def test_each_input_s_dead_time_is_found():
    def respond(u):
        late, sooner = np.pad(u[:-90, 0], (90, 0)), np.pad(u[:-20, 1], (20, 0))
        return lfilter([0.2], [1, -0.8], late + sooner)

    u, later = (np.column_stack([held(1200, seed), held(1200, seed + 1)]) for seed in (0, 2))
    model = quick().fit(u, respond(u) + noise(1200, 0.01))
    assert model.delays_ == pytest.approx((90, 20), abs=4)
    assert miss(model.simulate(later, respond(later)[:100]), respond(later)) < 0.05


def test_a_plant_that_integrates_goes_far_beyond_the_levels_seen():
    def respond(u):
        return lfilter([0, 0.1], [1, -0.9], u).cumsum()

    u, later = held(1500, 0), 0.5 + 0.5 * held(3000, 1)
    model = quick().fit(u, respond(u) + noise(1500, 0.02))
    assert model.integrates_ == (True,)
    assert respond(later)[-1] > 10 * np.ptp(respond(u))
    assert miss(model.simulate(later, respond(later)[:50]), respond(later)) < 0.03


def test_a_slow_plant_is_no_integrator():
    u = held(2000, 0, 40)
    model = quick(trials=2).fit(u, lfilter([0, 0.01], [1, -0.99], u) + noise(2000, 0.002))
    assert model.integrates_ == (False,)


@pytest.mark.parametrize("form", ["id", "interleaved", "lists"])
def test_no_row_is_fitted_across_the_ends_of_records(form):
    def respond(u, first):
        return lfilter([0, 0.2], [1, -0.8], u) + first * 0.8 ** np.arange(len(u))

    us = [held(length, length) for length in (40, 25, 60, 33)]
    ys = [respond(u, first) for u, first in zip(us, (5, -3, 0, 2))]
    ids = np.repeat(list("abcd"), list(map(len, us)))
    steps = np.hstack([np.arange(len(u)) for u in us])
    order = np.argsort(steps, kind="stable") if form == "interleaved" else slice(None)
    given = (
        (us, ys) if form == "lists" else (np.hstack(us)[order], np.hstack(ys)[order], ids[order])
    )
    u = held(50, 7)
    run = quick(hidden=0).fit(*given).simulate(u, respond(u, 1)[:10])
    np.testing.assert_allclose(run, respond(u, 1), atol=1e-6)


def test_a_chaotic_map_is_continued_in_all_its_variables():
    y = np.full((1530, 2), 0.1)
    for t in range(1, len(y)):
        y[t] = 1 - 1.4 * y[t - 1, 0] ** 2 + y[t - 1, 1], 0.3 * y[t - 1, 0]
    run = quick(trials=24).fit(None, y[100:1500]).simulate(2000, y[1500:1510])
    np.testing.assert_allclose(run[:30], y[1500:], atol=1e-3)
    np.testing.assert_allclose(run.std(axis=0), y.std(axis=0), rtol=0.05)


@pytest.mark.whole
def test_refinement_finds_a_product_of_two_distant_inputs():
    def respond(u):
        return lfilter([1], [1, -0.3], np.pad(u[1:-19] * u[20:], (20, 0)))

    u, later = np.random.default_rng(0).uniform(0, 1, (2, 2400))
    run = quick(trials=30).fit(u, respond(u)).simulate(later, respond(later)[:50])
    assert miss(run, respond(later)) < 0.03


@pytest.mark.parametrize(
    "cell",
    [
        "jordan",
        "gru",
        *(pytest.param(each, marks=pytest.mark.whole) for each in ["narmax", "elman", "esn"]),
    ],
)
def test_pieces_equal_one_call(cell):
    u = held(500, 0)
    y = np.tanh(2 * np.pad(u[:-15], (15, 0))).cumsum()
    model = quick(architecture=cell, hidden=20, trials=5).fit(u, y)
    assert model.delays_ != (0,)
    assert model.integrates_ == (True,)
    whole = model.simulate(u[:60], y[:20])
    pieces, state = model.simulate(u[:20], y[:20], return_state=True)
    for piece in np.split(u[20:60], [1, 2, 3, 25]):
        model.simulate(-piece, state=state)  # a controller's trial leaves the state as it was
        run, state = model.simulate(piece, state=state, return_state=True)
        pieces = np.append(pieces, run)
    np.testing.assert_array_equal(pieces, whole)


@pytest.mark.parametrize(
    "options", [{"architecture": "lstm"}, {"architecture": "esn", "layers": 2}]
)
@pytest.mark.whole
def test_a_cell_with_a_state_beats_a_linear_model(options):
    u, y = plant(300, 1)
    runs = [
        quick(**each).fit(*plant(1000, 0)).simulate(u, y[:30])
        for each in (options | {"hidden": 50, "trials": 30}, {"hidden": 0})
    ]
    assert miss(runs[0], y) < miss(runs[1], y) / 2


def test_a_state_belongs_to_its_model():
    u, y = plant(200, 0)
    one, other = (quick(trials=2, hidden=5, random_state=seed).fit(u, y) for seed in (0, 1))
    state = one.simulate(u, y[:5], return_state=True)[1]
    with pytest.raises(prelm.InputError, match="of this model"):
        other.simulate(u, state=state)
    with pytest.raises(prelm.InputError, match="either y0"):
        one.simulate(u, y[:5], state=state)


def test_a_clone_gives_the_same_run_on_any_number_of_threads():
    u, y = plant(300, 0)
    model = quick(threads=1).fit(u, y)
    twin = clone(model).set_params(threads=3).fit(u, y)
    np.testing.assert_array_equal(twin.simulate(u, y[:5]), model.simulate(u, y[:5]))


def test_trials_limit_the_search(monkeypatch):
    from prelm_core.systems.candidates import CandidateFitter

    fit, specs = CandidateFitter.fit, []
    monkeypatch.setattr(
        CandidateFitter, "fit", lambda self, spec: specs.append(spec) or fit(self, spec)
    )
    prelm.SystemModel(trials=7).fit(None, np.sin(np.arange(200.0) ** 2))
    assert len(specs) == 7


def test_new_inputs_and_a_run_that_diverges_warn_and_it_stays_finite():
    u, y = plant(200, 0)
    model = quick(window=2, hidden=0).fit(u, y[:, 1])
    with pytest.warns(prelm.DataWarning) as caught:
        run = model.simulate(1000 * u, y[0, 1])
    outside, diverges = (str(each.message) for each in caught)
    assert "outside the fitted range: input 0 goes from" in outside
    assert "diverges at step" in diverges
    assert "Try" in diverges
    assert run.shape == (200,)
    assert np.isfinite(run).all()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ((np.ones(50), np.ones(40)), "equally long"),
        ((np.ones(5), np.ones(5)), "at least 20"),
        ((np.ones(30), np.full(30, np.nan)), "NaN"),
        ((["a"], [1]), "real numbers"),
        ((np.ones(53), np.ones(53), ["long"] * 50 + ["brief"] * 3), "record 'brief' has 3"),
        ((np.ones(50), np.ones(50), [1, 2]), "each of the 50 samples"),
        ((np.ones(50), np.ones(50), [1] * 49 + [None]), "missing in row 49"),
        (([np.ones((30, 2)), np.ones((30, 3))], [np.ones(30)] * 2), "2 column.* record 1 has 3"),
        (([np.ones(30), np.ones(20)], [np.ones(30), np.ones(25)]), "u of record 1 has 20"),
    ],
)
def test_bad_records_are_named(given, words):
    with pytest.raises(prelm.InputError, match=words):
        prelm.SystemModel().fit(*given)


def test_bad_arguments_of_a_run_are_named():
    u, y = plant(100, 0)
    model = quick(hidden=0, trials=1).fit(u, y)
    for given, words in [
        ((u[:, 0], y[:5]), "u has 1 column.* fitted on 2"),
        ((u, y[:5, :1]), "y0 has 1 column.* fitted on 2"),
        ((u[:4], y[:5]), "y0 has 5 samples, more than the 4 of u"),
    ]:
        with pytest.raises(prelm.InputError, match=words):
            model.simulate(*given)


def test_inputs_that_explain_nothing_get_a_warning():
    with pytest.warns(prelm.DataWarning, match="no better than the outputs' mean"):
        quick(hidden=0, trials=2).fit(held(300, 0), noise(300, 1.0))


def test_a_nonlinear_plant_gets_networks_whose_shares_add_up():
    chosen = quick(members=2).fit(*plant(500, 0)).chosen_
    assert len(chosen) == 2
    assert (chosen["hidden"] > 0).all()
    assert chosen["share"].sum() == pytest.approx(1)


def test_the_command_fits_saves_and_runs_a_saved_model(command, tmp_path):
    frame = pd.DataFrame(np.hstack(plant(400, 0)), columns=["a", "b", "p", "q"])
    frame.to_csv(file := tmp_path / "plant.csv", index=False)
    columns = ["--input", "a", "--input", "b", "--target", "p", "--target", "q"]
    outputs = ["--save", tmp_path / "m", "--plot", tmp_path / "run.png"]
    done = command("simulate", file, *columns, "--window", 2, "--trials", 8, *outputs)
    assert float(done.stderr.split("RMSE of p: ")[1].split(",")[0]) < 0.3
    assert len(command("simulate", file, *columns, "--model", tmp_path / "m").stdout.split()) == 801
    assert "holds a SystemModel" in command("predict", tmp_path / "m").stderr


def test_the_command_runs_the_end_of_each_record(command, tmp_path):
    records = [
        pd.DataFrame({"trial": name, "u": u, "y": lfilter([0, 0.2], [1, -0.8], u)})
        for name, u in [("cold", held(100, 0)), ("warm", held(200, 1))]
    ]
    pd.concat(records).to_csv(file := tmp_path / "trials.csv", index=False)
    flags = ["--input", "u", "--target", "y", "--id", "trial", "--output", tmp_path / "run.csv"]
    assert command("simulate", file, *flags).returncode == 0
    run = pd.read_csv(tmp_path / "run.csv")
    assert run["trial"].value_counts().to_dict() == {"warm": 60, "cold": 30}
    np.testing.assert_allclose(run["simulated"], run["actual"], atol=1e-6)


def test_the_command_continues_a_file_that_has_no_input(command, tmp_path):
    pd.DataFrame({"y": np.sin(0.3 * np.arange(200))}).to_csv(
        file := tmp_path / "y.csv", index=False
    )
    command("simulate", file, "--target", "y", "--steps", 50, "--output", tmp_path / "run.csv")
    run = pd.read_csv(tmp_path / "run.csv")
    np.testing.assert_allclose(run["simulated"], np.sin(0.3 * np.arange(250)), atol=1e-6)


@pytest.mark.whole
def test_cascaded_tanks(shared_data):
    tanks = pd.read_csv(shared_data / "sysid/cascaded_tanks.csv")
    run = (
        prelm.SystemModel()
        .fit(tanks["uEst"], tanks["yEst"])
        .simulate(tanks["uVal"], tanks["yVal"][:50])
    )
    assert np.sqrt(np.mean((run - tanks["yVal"])[50:] ** 2)) <= 0.40
