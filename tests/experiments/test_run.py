import io
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm
from prelm_cuda.availability import missing_driver

EXAMPLES = Path(__file__).parents[2] / "examples"
CONFIG = """
architectures = ["jordan", { name = "gru", recurrence = "dense" }]
backends = ["reference", "cpu"]
seeds = [0, 1]
[data]
file = "daily.csv"
target = "value"
[model]
window = 7
hidden = [4, 8]
"""


@pytest.fixture
def run(daily, tmp_path, command):
    daily().to_csv(tmp_path / "daily.csv", index=False)

    def start(text, *more):
        (tmp_path / "config.toml").write_text(text)
        return command("run", tmp_path / "config.toml", *more)

    return start


def test_a_row_for_each_run_with_the_error_of_that_model(run, daily, tmp_path):
    table = pd.read_csv(io.StringIO(run(CONFIG, "--plot", tmp_path / "p.png").stdout))
    assert list(table) == [
        "architecture",
        "backend",
        "seed",
        "hidden",
        "rmse",
        "mae",
        "fit_seconds",
        "h_distance",
        "status",
    ]
    assert len(table) == 16
    assert ((table["h_distance"] > 0) == (table["backend"] == "cpu")).all()
    values = daily()["value"].to_numpy()
    X, y = np.lib.stride_tricks.sliding_window_view(values[:-1], 7), values[7:]
    errors = (
        prelm.RecurrentELM("jordan", "reference", 4).fit(X[:153], y[:153]).predict(X[153:])
        - y[153:]
    )
    assert table["rmse"][0] == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_no_training_target_of_a_longer_horizon_lies_in_the_test_part(run, daily):
    config = CONFIG.replace("hidden = [4, 8]", "hidden = 4\nhorizon = 3").replace(', "cpu"', "")
    table = pd.read_csv(io.StringIO(run(config).stdout))
    rows = np.lib.stride_tricks.sliding_window_view(daily()["value"].to_numpy(), 7 + 3)
    training, test = rows[: 160 - 10 + 1], rows[160 - 7 :]  # the test part starts at step 160
    model = prelm.RecurrentELM("jordan", "reference", 4).fit(training[:, :7], training[:, 7:])
    errors = model.predict(test[:, :7]) - test[:, 7:]
    assert table["mae"][0] == pytest.approx(np.abs(errors).mean())


def test_no_row_touches_a_long_gap(run, daily, tmp_path):
    daily().drop(index=range(50, 120)).to_csv(tmp_path / "daily.csv", index=False)
    # Origins 7 to 49 and 127 to 159 could be fitted to. A horizon of 41 leaves 3 of the first.
    assert "leave 3 rows to fit" in run(CONFIG + "horizon = 41").stderr


def test_a_horizon_beyond_the_test_part_is_named(run):
    done = run(CONFIG + "horizon = 50")
    assert done.returncode == 2
    assert "window 7 and horizon 50 leave 104 rows to fit and 0 to test" in done.stderr


def test_a_missing_config_is_named(command, tmp_path):
    done = command("run", tmp_path / "absent.toml")
    assert done.returncode == 2
    assert done.stderr.endswith("absent.toml: No such file or directory.\n")


def test_a_terminal_gets_means_and_deviations(run, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "200")
    assert run(CONFIG).stdout.count("±") == 8 * 3


@pytest.mark.skipif(not missing_driver(), reason="this machine has a GPU")
def test_a_run_that_cannot_start_loses_no_other(run):
    table = pd.read_csv(io.StringIO(run(CONFIG.replace('"cpu"', '"cuda-basic"')).stdout))
    assert (table["status"].str.contains("no CUDA driver") == table["rmse"].isna()).all()
    assert table["rmse"].count() == 8


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("window", "windw", "model.windw is not a key. Did you mean 'window'?"),
        ("[4, 8]", '[4, "8"]', "model.hidden must be a whole number, not '8'"),
        ("[4, 8]", "[4, -1]", "model.hidden must be"),
        ("[0, 1]", "[0, true]", "seeds must be"),
        ('"dense"', '"sparse"', "architectures[1]"),
        ('target = "value"', "", "data.target is missing"),
        ("[model]", "[model", "line 8"),
    ],
)
def test_a_mistake_names_its_place(old, new, words, run):
    done = run(CONFIG.replace(old, new))
    assert (done.returncode, done.stdout, words in done.stderr) == (2, "", True), done.stderr


@pytest.mark.whole
@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.toml")))
def test_the_example_configs_run(name, command, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    assert (
        pd.read_csv(io.StringIO(command("run", tmp_path / name).stdout))["h_distance"].count() >= 12
    )
