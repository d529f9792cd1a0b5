import gzip
import io
import signal
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

QUICK = ["--horizon", "3", "--members", "1"]


@pytest.fixture
def file(daily, tmp_path):
    daily().to_csv(tmp_path / "daily.csv", index=False)
    return tmp_path / "daily.csv"


def test_save_predict_and_update(file, daily, command, tmp_path):
    model = tmp_path / "m.prelm"
    fitted = command("forecast", file, *QUICK, "--level", 80, "--save", model)
    assert command("predict", model, "--level", 80).stdout == fitted.stdout
    daily(230).to_csv(newer := tmp_path / "newer.csv", index=False)
    assert "2023-08-19" in command("predict", model, newer, "--backend", "reference").stdout
    before = model.read_bytes()
    assert (command("update", model, file).returncode, model.read_bytes()) == (2, before)
    assert "skipped 200" in command("update", model, newer).stderr
    assert "2023-08-19" in command("predict", model).stdout


def test_predict_takes_another_point_forecast(command, rng, tmp_path):
    skewed = pd.DataFrame({"value": np.exp(rng.normal(size=200))})
    skewed.to_csv(tmp_path / "a.csv", index=False)
    command("forecast", tmp_path / "a.csv", *QUICK, "--point", "median", "--save", tmp_path / "m")

    def forecasts(*flags):
        return pd.read_csv(io.StringIO(command("predict", tmp_path / "m", *flags).stdout))[
            "forecast"
        ]

    assert (forecasts("--point", "mean") > forecasts()).all()


@pytest.mark.parametrize(("rows", "shown"), [(8, range(8)), (12, [0, 1, 2, 3, 4, 7, 8, 9, 10, 11])])
def test_read_shows_a_terminal_the_ends_of_a_long_table(
    rows, shown, daily, command, tmp_path, monkeypatch
):
    daily(rows).assign(value=np.arange(rows)).to_csv(tmp_path / "a.csv", index=False)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    printed = pd.read_csv(io.StringIO(command("read", tmp_path / "a.csv").stdout))
    assert printed["value"].tolist() == list(shown)


def test_inputs_come_from_a_future_or_from_trailing_rows_or_are_past(
    daily, command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    frame = daily(103).assign(offer=np.arange(103) % 5 == 1)
    frame[:100].to_csv("history.csv", index=False)
    frame[100:].drop(columns="value").to_csv("future.csv", index=False)
    frame.assign(value=frame["value"][:100]).to_csv("both.csv", index=False)
    options = [*QUICK, "--target", "value", "--exog", "offer"]
    apart = command("forecast", "history.csv", *options, "--future", "future.csv")
    assert apart.returncode == 0
    assert command("forecast", "both.csv", *options).stdout == apart.stdout
    assert "only the past of offer" in command("forecast", "history.csv", *options).stderr


def test_backtest_prints_scores(file, command):
    scores = pd.read_csv(io.StringIO(command("backtest", file, *QUICK, "--origins", 3).stdout))
    assert " ".join(scores) == "target model mae rmse smape mase coverage_80 bias wape pinball"
    assert scores["model"].tolist() == ["prelm", "no hidden neurons", "seasonal naive"]


def test_users_text_stays_text(daily, command, tmp_path):
    ids = ["007", "=1+1", "[red]$\\frac{$", "\x1b[2J"]
    pd.concat([daily(30).assign(id=id) for id in ids]).to_csv(
        file := tmp_path / "a.csv", index=False
    )
    done = command("forecast", file, *QUICK, "--id", "id", "--plot", tmp_path / "p.svg")
    assert [line.split(",")[0] for line in done.stdout.splitlines()[1::3]] == [
        "007",
        "'=1+1",
        ids[2],
        "\\x1b[2J",
    ]
    assert ids[2] in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    "more",
    [
        ["--target", "nope"],
        ["--plot", "p.bmp"],
        ["--level", "100"],
        ["--backend", "gpu"],
        ["--future", "absent.csv"],
    ],
)
def test_a_failed_run_leaves_its_output_as_it_was(more, file, command, tmp_path):
    (out := tmp_path / "out.csv").write_text("old")
    done = command("forecast", file, *QUICK, "--output", out, *more)
    assert (done.returncode, out.read_text(), done.stderr.count("error: ")) == (2, "old", 1)


def test_an_output_never_replaces_the_input(file, command):
    assert "would be overwritten" in command("forecast", file, *QUICK, "--output", file).stderr


def test_standard_input_and_light_imports(file, python):
    done = python(
        "-X", "importtime", "-m", "prelm_core", "forecast", "-", *QUICK, input=file.read_text()
    )
    assert (len(done.stdout.split()), "sklearn" in done.stderr) == (4, False)
    assert "numpy" not in python("-X", "importtime", "-m", "prelm_core", "--help").stderr


def test_a_closed_pipe_and_ctrl_c_end_quietly(file):
    start = [sys.executable, "-m", "prelm_core", "forecast"]
    with subprocess.Popen(
        [*start, file, *QUICK], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as closed:
        closed.stdout.close()
        assert "Error" not in closed.stderr.read()
    file.write_text(file.read_text() + file.read_text().splitlines()[-1])
    long = ["--horizon", "3", "--members", "100", "--hidden", "2000"]
    with subprocess.Popen(
        [*start, file, *long],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as running:
        assert "averaged 1" in running.stderr.readline()
        running.send_signal(signal.SIGINT)
        assert (running.stderr.read().strip(), running.wait()) == ("", 130)


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
from prelm_core.cli.main import main
for line in sys.stdin:
    sys.argv[1:] = line.split()
    try:
        main()
    except SystemExit as ended:
        print(ended.code)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_what_is_beyond_the_limits_is_refused_under_a_memory_cap(file, python, tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1,2\n" * 2**22) * 400)
    (tmp_path / "stray.csv").write_text(
        "t,v\n"
        + "".join(f"2023-01-01 00:00:{s:02},1\n" for s in range(30))
        + "9023-01-01 00:00:00,1"
    )
    with zipfile.ZipFile(tmp_path / "bomb.prelm", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model.json", b" " * 2**27)
    cases = {
        "forecast daily.csv --horizon 1000000000": "horizon is",
        "forecast daily.csv --horizon 3 --window 1000000000": "window is",
        "forecast daily.csv --horizon 3 --hidden 20000": "GB of memory",
        "forecast stray.csv --horizon 3": "9023",
        "forecast /dev/zero --horizon 3": "line longer",
        "forecast bomb.gz --horizon 3": "once unpacked",
        "predict bomb.prelm": "once unpacked",
    }
    done = python(
        "-c", CAPPED, input="\n".join(cases), cwd=tmp_path, env={"OPENBLAS_NUM_THREADS": 1}
    )
    assert done.stdout.split() == ["2"] * len(cases), done.stderr
    assert all(
        words in line for words, line in zip(cases.values(), done.stderr.splitlines(), strict=True)
    ), done.stderr


REAL = {
    "paper/quebec_births": [], "paper/sp500": ["--target", "Volume"], "paper/pjm_duq": [],
    "paper/aemo_nsw_2013": [], "forecast/etth1": ["--target", "OT"], "forecast/bicimad": [],
    "paper/japan_population": ["--target", "population", "--id", "prefecture", "--freq", "YS"],
    "forecast/power_prices": ["--target", "y", "--id", "unique_id"], "forecast/sunspots": [],
    "forecast/vic_electricity": ["--target", "Demand"], "forecast/cafe_spending": [],
    "forecast/nyc_weather": ["--target", "temp", "--id", "origin"], "forecast/airline": [],
    "forecast/beijing_pm25": ["--target", "pm2.5"], "forecast/car_sales": [],
    "forecast/robberies": [], "sysid/cascaded_tanks": ["--target", "yEst"],
    "sysid/silverbox": ["--target", "V2"],
}  # fmt: skip


@pytest.mark.whole
@pytest.mark.parametrize("name", REAL)
def test_real_files_forecast_as_they_stand(name, shared_data, command):
    done = command("forecast", shared_data / f"{name}.csv", "--horizon", 6, *REAL[name])
    assert done.returncode == 0, done.stderr
    assert np.isfinite(pd.read_csv(io.StringIO(done.stdout))["forecast"]).all()


def test_flags_for_real_life_reach_the_model(daily, command, tmp_path):
    frame = daily(400).assign(w=1.0, region="north")
    frame.loc[frame["date"] == "2023-07-04", "value"] -= 40
    pd.concat([frame, frame]).to_csv(file := tmp_path / "log.csv", index=False)
    flags = "--target value --aggregate sum --weight w --static region --holidays US --no-robust"
    done = command("forecast", file, *QUICK, *flags.split(), "--bounds", 0, 235, "--explain")
    effect = next(line for line in done.stderr.splitlines() if "  Independence Day holiday" in line)
    assert float(effect.split()[-1]) == pytest.approx(-80, abs=8)
    assert pd.read_csv(io.StringIO(done.stdout))["forecast"].max() == 235
