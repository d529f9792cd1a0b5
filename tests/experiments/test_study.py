"""Sweeps, the kinds of model, validation, baselines and --resume."""

import io
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm
from prelm_core.experiments.sequence_task import SequenceTask
from prelm_core.experiments.window_task import WindowTask

ROOT = Path(__file__).parents[2]
SWEEP = """
architectures = [{ name = "esn", sweep = { radius = [0.3, 0.95], leak = [0.2, 1.0] } }]
seeds = [0, 1]
[data]
generate = "narma10"
[model]
kind = "sequence"
hidden = 100
"""
FILE = """
architectures = ["esn"]
[data]
file = "data.csv"
target = "y"
exog = "u"
[model]
hidden = [4, 8]
"""
SEQUENCE = FILE + 'kind = "sequence"\nwashout = 10\n'


@pytest.fixture
def data(tmp_path):
    u = np.random.default_rng(0).normal(size=500)
    frame = pd.DataFrame({"u": u, "y": np.convolve(u, [0, 1, 0.5, 0.2])[:500]})
    frame.to_csv(tmp_path / "data.csv", index=False)
    return frame


@pytest.fixture
def run(data, tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def start(text, *more):
        Path("config.toml").write_text(text)
        return command("run", "config.toml", *more)

    return start


def rows(done):
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout))


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture
def calls(monkeypatch):
    """Lists the runs that start. Run number n raises `calls.faults[n]`, if there is one."""

    class Calls(list):
        def __init__(self):
            self.faults = {}

    started = Calls()
    for task in (SequenceTask, WindowTask):

        def counted(self, config, *rest, real=task.run):
            started.append(config.hidden)
            if fault := started.faults.get(len(started)):
                raise fault
            return real(self, config, *rest)

        monkeypatch.setattr(task, "run", counted)
    return started


def test_a_sweep_has_a_row_for_each_point_and_a_baseline(run):
    done = run(SWEEP, "--output", "runs.csv", "--resume", "--plot", "runs.png")
    table = pd.read_csv("runs.csv")
    means = table.groupby(["radius", "leak"])["rmse"].agg(["mean", "size"])
    assert list(means["size"]) == [2] * 4
    assert list(table["architecture"][8:]) == ["baseline: linear on lags"]
    assert 0.1 < table["nmse"][8] < 0.25  # a linear model leaves about 0.16 of NARMA-10's variance
    assert means["mean"][0.95, 1.0] < means["mean"][0.3, 1.0]  # the task needs memory
    radius, leak = table.groupby(["radius", "leak"])["validation_rmse"].mean().idxmin()
    assert f"esn (radius={radius:g}, leak={leak:g})" in done.stderr


def test_a_sequence_is_fitted_to_the_first_part_and_scored_on_the_others(run, data):
    table = rows(run(SEQUENCE))
    u, y = data["u"].to_numpy(), data["y"].to_numpy()
    model = prelm.SequenceRegressor("esn", hidden=4, washout=10)
    errors = model.fit(u[:300], y[:300]).predict(u) - y
    assert table["validation_rmse"][0] == pytest.approx(rmse(errors[300:400]))
    assert table["rmse"][0] == pytest.approx(rmse(errors[400:]))
    assert table["rmse"][2] < 1e-5  # the data is linear in its lags


def test_a_horizon_hides_the_latest_steps_and_has_a_baseline_of_its_own(run):
    done = run(SEQUENCE + "horizon = [1, 4]")
    baselines = rows(done).tail(2).set_index("horizon")["nmse"]
    assert baselines[1] < 1e-6
    assert baselines[4] > 0.9
    assert done.stderr.count("best by") == 2


def test_the_test_part_has_no_say_in_the_choice(run, data):
    before = run(SEQUENCE)
    data.loc[400:, "y"] *= -1
    data.to_csv("data.csv", index=False)
    after = run(SEQUENCE)
    assert rows(after)["validation_rmse"].equals(rows(before)["validation_rmse"])
    assert rows(after)["rmse"].idxmin() != rows(before)["rmse"].idxmin()
    assert after.stderr.split("; test")[0] == before.stderr.split("; test")[0]


def test_a_delay_line_has_a_capacity_of_its_length(run):
    table = rows(run('architectures = ["esn"]\ndata = { generate = "memory", delays = 20 }'))
    assert table["capacity"][1] == pytest.approx(20)
    assert 1 < table["capacity"][0] < 20


def test_a_system_runs_free_over_the_test_part(run, data):
    table = rows(run(FILE.replace("[4, 8]", "4") + 'kind = "system"\ntrials = 2'))
    u, y = data["u"].to_numpy(), data["y"].to_numpy()
    model = prelm.SystemModel(architecture="esn", hidden=4, trials=2).fit(u[:300], y[:300])
    expected = rmse(model.simulate(u[350:], y[350:400])[50:] - y[400:])
    assert table["rmse"][0] == pytest.approx(expected, rel=1e-3, abs=1e-9)
    assert (table["architecture"][1], table["rmse"][1] < 1e-3) == ("baseline: linear system", True)


def test_a_forecast_is_scored_beside_seasonal_naive(run, data):
    config = FILE.replace('exog = "u"', "").replace("[4, 8]", "4")
    table = rows(
        run(config + 'kind = "forecasting"\nwindow = 5\nhorizon = 3\nseason = 7\norigins = 2')
    )
    y = data["y"].to_numpy()
    steps = np.r_[400:403, 497:500]
    model = prelm.Forecaster(3, architecture="esn", hidden=4, window=5, season=7).fit(y[:300])
    predicted = np.concatenate([model.predict(y[:origin])["forecast"] for origin in (400, 497)])
    assert table["rmse"][0] == pytest.approx(rmse(predicted - y[steps]), rel=1e-4)
    assert table["rmse"][1] == pytest.approx(rmse(y[steps - 7] - y[steps]))


def test_windows_and_classes_can_be_validated_too(run):
    config = FILE.replace("[model]", "validation = 0.2\n[model]")
    assert rows(run(config))["validation_rmse"].count() == 2
    shutil.copy(ROOT / "examples/pumps.csv", ".")
    config = (
        'architectures = ["esn"]\nmodel.hidden = 8\n[data]\nfile = "pumps.csv"\nlabel = "state"\n'
    )
    assert 0 < rows(run(config + "validation = 0.3"))["validation_accuracy"][0] <= 1


def test_a_terminal_shows_cells_with_different_options(run, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "250")
    config = SEQUENCE.replace('"esn"', '"gru", { name = "esn", sweep = { leak = [[0.1, 1], 1] } }')
    lines = run(config).stdout.splitlines()
    assert (len(lines), "nan" in "".join(lines)) == (1 + 6 + 1, False)


@pytest.mark.parametrize("config", [SEQUENCE, FILE], ids=["sequence", "window"])
@pytest.mark.parametrize("output", ["runs.csv", "runs.xlsx", "runs.parquet"])
def test_resuming_does_only_what_is_missing(config, output, run, calls):
    calls.faults = {2: KeyboardInterrupt(), 3: RuntimeError("out of luck")}
    assert run(config, "--output", output).returncode
    for _ in range(3):  # it fails, it succeeds, and nothing is left
        run(config, "--output", output, "--resume")
    assert (
        run(config.replace("[4, 8]", "[2, 4, 8]"), "--output", output, "--resume").returncode == 0
    )
    assert calls == [4, 8, 8, 8, 2]


def test_a_finished_table_is_resumed_unchanged(run):
    run(SEQUENCE, "--output", "runs.csv")
    before = Path("runs.csv").read_text()
    run(SEQUENCE, "--output", "runs.csv", "--resume")
    assert Path("runs.csv").read_text() == before


def test_a_new_sweep_keeps_the_runs_at_the_default(run, calls):
    run(SEQUENCE, "--output", "runs.csv")
    wider = SEQUENCE.replace('"esn"', '{ name = "esn", sweep = { gain = [1, 2] } }')
    run(wider, "--output", "runs.csv", "--resume")
    assert (len(calls), len(pd.read_csv("runs.csv"))) == (4, 5)


@pytest.mark.parametrize("config", [SEQUENCE, FILE], ids=["sequence", "window"])
@pytest.mark.parametrize("change", ["model", "split", "file"])
def test_stale_rows_are_set_aside(config, change, run, calls, data):
    run(config, "--output", "runs.csv")
    before = Path("runs.csv").read_text()
    if change == "file":
        (2 * data).to_csv("data.csv", index=False)
    line = {"model": "[model]\nridge = 1", "split": "train = 0.5\n[model]", "file": "[model]"}
    done = run(config.replace("[model]", line[change]), "--output", "runs.csv", "--resume")
    assert (len(calls), "left out" in done.stderr) == (4, True)
    assert Path("runs.old1.csv").read_text() == before


def test_editing_a_cell_makes_its_runs_stale(run, calls):
    source = (ROOT / "examples/study/antisymmetric.py").read_text("utf-8")
    config = SEQUENCE.replace('"esn"', '"esn", "antisymmetric"')
    for text in (source, source, source.replace("8 * shape", "9 * shape")):
        Path("cell.py").write_text(text, "utf-8")
        run(config, "--cell", "cell.py", "--output", "runs.csv", "--resume")
    assert len(calls) == 4 + 0 + 2


def test_resuming_needs_a_table_of_runs(run):
    assert "--output" in run(SEQUENCE, "--resume").stderr
    Path("other.csv").write_text("a,b\n1,2\n")
    assert "cannot resume" in run(SEQUENCE, "--output", "other.csv", "--resume").stderr
    assert Path("other.csv").read_text() == "a,b\n1,2\n"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("radius", "raduis", "Did you mean 'radius'?"),
        ("sweep", "swep", "Did you mean 'sweep'?"),
        ("narma10", "lorentz", "Did you mean 'lorenz'?"),
        ("generate", "generat", "Did you mean 'generate'?"),
        ("sequence", "sequense", "Did you mean 'sequence'?"),
        ("kind", "knid", "Did you mean 'kind'?"),
        ("[0.2, 1.0]", "[0.2, 7]", "leak must be"),
        ("[0.2, 1.0]", "[]", "sweep.leak must list values"),
        ('"esn",', '"esn", leak = 1,', "both sets and sweeps leak"),
        ("[model]", 'file = "data.csv"\n[model]', "cannot go with generate"),
        ("[model]", "train = 0.8\nvalidation = 0.2\n[model]", "add up to less than 1"),
    ],
)
def test_a_mistake_is_named_before_any_run(old, new, words, run, calls):
    done = run(SWEEP.replace(old, new))
    assert (done.returncode, calls, words in done.stderr) == (2, [], True), done.stderr


def test_the_guide_shows_the_files_that_it_runs():
    guide = (ROOT / "docs/compare-a-cell.md").read_text("utf-8")
    cell = (ROOT / "examples/study/antisymmetric.py").read_text("utf-8")
    assert cell[cell.index("import attrs") :] in guide
    assert (ROOT / "examples/study/narma.toml").read_text("utf-8") in guide
