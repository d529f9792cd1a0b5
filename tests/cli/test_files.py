"""Where the commands' input and output meet the system."""

import os
import sys
from pathlib import Path

import pandas as pd
import pytest

from prelm_core._base.atomic import atomic_write

EXAMPLES = Path(__file__).parents[2] / "examples"
SHOPS = [EXAMPLES / "shops.csv", "--target", "sales", "--id", "shop"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it uses what only Linux has")


def test_a_future_from_standard_input_can_be_plotted(python, tmp_path):
    flags = ["--horizon", 3, "--members", 1, "--exog", "offer", "--plot", tmp_path / "plot.png"]
    offers = (EXAMPLES / "offers.csv").read_text()
    done = python("-m", "prelm_core", "forecast", *SHOPS, *flags, "--future", "-", input=offers)
    assert (done.returncode, len(done.stdout.split())) == (0, 10)


@pytest.mark.parametrize(
    ("name", "reader"), [("xlsx", pd.read_excel), ("parquet", pd.read_parquet)]
)
def test_the_output_has_the_format_that_its_name_says(name, reader, command, tmp_path):
    frame = pd.DataFrame({"id": "=1+1", "time": pd.date_range("2024", periods=3), "v": [1.5, 2, 3]})
    frame.to_csv(tmp_path / "in.csv", index=False)
    command("read", tmp_path / "in.csv", "--id", "id", "--output", tmp_path / f"out.{name}")
    assert reader(tmp_path / f"out.{name}").to_numpy().tolist() == frame.to_numpy().tolist()


@on_linux
def test_a_full_disk_on_standard_output_is_an_error(python):
    code = "import os; os.dup2(os.open('/dev/full', os.O_WRONLY), 1); import prelm_core.__main__"
    done = python("-c", code, "read", *SHOPS)
    assert done.returncode == 2
    assert done.stderr.endswith("cannot write to standard output: No space left on device.\n")


@on_linux
@pytest.mark.parametrize(("cap", "words"), [(10**9, "fitted"), (5 * 10**8, "ulimit -v")])
@pytest.mark.whole
def test_a_small_file_under_a_memory_cap_works_or_says_why(cap, words, python):
    code = (
        f"import resource as r; r.setrlimit(r.RLIMIT_AS, [{cap}] * 2); import prelm_core.__main__"
    )
    assert words in python("-c", code, "forecast", *SHOPS, "--horizon", 2, timeout=120).stderr


def test_a_killed_save_leaves_no_draft_for_good(python, tmp_path):
    code = (
        "import os, sys, prelm_core._base.atomic as atomic\n"
        "with atomic.atomic_write(sys.argv[1]): os._exit(9)"
    )
    assert python("-c", code, tmp_path / "model").returncode == 9
    (tmp_path / ".model.0123abcd.part").touch()
    for draft in tmp_path.iterdir():
        os.utime(draft, (0, 0))
    with atomic_write(tmp_path / "model") as stream:
        stream.write(b"whole")
    assert [each.name for each in tmp_path.iterdir()] == ["model"]


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_config_need_not_be_utf_8(encoding, command, tmp_path):
    config = (EXAMPLES / "architectures.toml").read_text().replace("shops.csv", "Größe.csv")
    (tmp_path / "run.toml").write_text(config, encoding)
    assert "Größe.csv" in command("run", tmp_path / "run.toml").stderr
