import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm


def plant(count, seed, size=1.0):
    u = size * np.repeat(np.random.default_rng(seed).uniform(-1, 1, (count // 5, 2)), 5, axis=0)
    y = np.zeros((count, 2))
    for t in range(1, count):
        y[t, 0] = 0.8 * y[t - 1, 0] + np.tanh(2 * u[t - 1, 0])
        y[t, 1] = 0.5 * y[t - 1, 1] + 0.3 * y[t - 1, 0] + u[t, 1]
    return u, y


def test_a_nonlinear_plant_runs_free():
    u, y = plant(300, 1)
    run = prelm.SystemModel(window=2).fit(*plant(1000, 0)).simulate(u, y[:3])
    np.testing.assert_array_equal(run[:3], y[:3])
    assert np.sqrt(np.mean((run - y) ** 2)) < 0.05 * y.std()


def test_a_run_that_diverges_warns_and_stays_finite():
    u, y = plant(200, 0)
    model = prelm.SystemModel(window=2, hidden=0).fit(u, y[:, 1])
    with pytest.warns(prelm.DataWarning, match="diverges at step"):
        run = model.simulate(1000 * u, y[0, 1])
    assert run.shape == (200,)
    assert np.isfinite(run).all()


@pytest.mark.parametrize(
    ("u", "y", "words"),
    [
        (np.ones(50), np.ones(40), "equally long"),
        (np.ones(5), np.ones(5), "at least 20"),
        (np.ones(30), np.full(30, np.nan), "NaN"),
        (["a"], [1], "real numbers"),
    ],
)
def test_bad_signals_are_named(u, y, words):
    with pytest.raises(prelm.InputError, match=words):
        prelm.SystemModel().fit(u, y)


def test_the_command_fits_saves_and_runs_a_saved_model(command, tmp_path):
    pd.DataFrame(np.hstack(plant(400, 0)), columns=["a", "b", "p", "q"]).to_csv(
        file := tmp_path / "plant.csv", index=False
    )
    columns = ["--input", "a", "--input", "b", "--target", "p", "--target", "q"]
    done = command(
        "simulate",
        file,
        *columns,
        "--window",
        2,
        "--save",
        tmp_path / "m",
        "--plot",
        tmp_path / "run.png",
    )
    assert float(done.stderr.split("RMSE of p: ")[1].split(",")[0]) < 0.3
    assert len(command("simulate", file, *columns, "--model", tmp_path / "m").stdout.split()) == 801
    assert "holds a SystemModel" in command("predict", tmp_path / "m").stderr


@pytest.mark.whole
def test_cascaded_tanks(shared_data):
    tanks = pd.read_csv(shared_data / "sysid/cascaded_tanks.csv")
    run = (
        prelm.SystemModel()
        .fit(tanks["uEst"], tanks["yEst"])
        .simulate(tanks["uVal"], tanks["yVal"][:50])
    )
    assert np.sqrt(np.mean((run - tanks["yVal"])[50:] ** 2)) <= 0.40
