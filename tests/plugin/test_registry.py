import math

import numpy as np
import pytest

import prelm_core as prelm
from prelm_core.plugin import discovery

CELL = """
import prelm_core as prelm
class Cell(prelm.Architecture):
    name = {name!r}
    def step(self, cell):
        return {{"h": {value}}}
@prelm.hookimpl
def {hook}():
    return [Cell]
"""


def cell(name, hook="prelm_architectures", value="prelm.tanh(cell.input('x'))"):
    return CELL.format(name=name, hook=hook, value=value)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out a distribution as pip would."""

    def run(module, source):
        (tmp_path / f"{module}.py").write_text(source)
        info = tmp_path / f"{module}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[prelm]\n{module} = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)
        discovery.installed.cache_clear()

    yield run
    discovery.installed.cache_clear()


@pytest.mark.parametrize(
    ("module", "source", "cause"),
    [
        ("crashes", "import no_such_module", "No module named 'no_such_module'"),
        ("exits", "raise SystemExit(3)", "SystemExit"),
        ("misspelt", cell("a", hook="prelm_architecture"), "Did you mean 'prelm_architectures'?"),
        ("newer", cell("a") + "PRELM_INTERFACE = 99", "interface version 99"),
    ],
)
def test_a_broken_plugin_is_listed_and_stops_no_other(module, source, cause, install, command):
    install(module, source)
    listed = command("plugins")
    assert (listed.returncode, cause in listed.stdout) == (0, True)
    assert prelm.architecture("gru").program()
    assert cause in command("check", "a").stderr


def test_two_plugins_with_one_name_are_both_named(install):
    install("rival", cell("gru"))
    with pytest.raises(prelm.InputError, match=r"(?=.*rival)(?=.*prelm_gru)"):
        prelm.architecture("gru")


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(prelm.InputError, match="Did you mean 'lstm'"):
        prelm.architecture("lsmt")


def test_an_unknown_option_suggests_the_nearest():
    with pytest.raises(prelm.InputError, match=r"no option 'lag'\. Did you mean 'lags'"):
        prelm.architecture("elman", lag=2)


def test_check_fails_on_a_bad_cell_and_says_how_to_repeat(install, command, monkeypatch):
    install("growing", cell("growing", value="1.1 * cell.state('h') + cell.input('x')"))
    monkeypatch.setattr("prelm_core.plugin.registry.backends", lambda: ["reference"])
    done = command("check", "growing")
    assert done.returncode == 1
    assert "blows up" in done.stdout
    assert "prelm check growing --examples 10 --seed 0" in done.stdout
    assert command("check", "jordan").returncode == 0


def architecture(step):
    return type("Mine", (prelm.Architecture,), {"step": lambda self, cell: step(cell)})()


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda c: {"h": c.input("x") if c.state("h") > 0 else 0}, "`if`"),
        (lambda c: {"h": np.tanh(c.input("x"))}, "NumPy's tanh"),
        (lambda c: {"h": math.tanh(c.input("x"))}, "traced values do not have"),
        (lambda c: {"h": c.input("x") + c.state("c")}, "'c' but never returns it"),
        (lambda c: {"h": c.input("x") + c.input("x")}, "'x' twice"),
        (lambda c: c.input("x"), "dict of states"),
        (lambda c: {"h": c.input("x); import os #")}, "cannot be a name"),
        (lambda c: {"h": c.input("x"), "a\nb": 0}, "cannot be a name"),
    ],
)
def test_a_mistake_in_step_is_told_in_the_authors_terms(step, words):
    with pytest.raises(prelm.InputError, match=words):
        architecture(step).program()


@pytest.mark.parametrize("backend", ["cpu", "cuda-basic", "cuda-tiled"])
def test_an_unpackaged_cell_may_use_a_kernels_own_words_as_names(backend, request):
    from prelm_core.testing import Case, compare

    def step(cell):
        total = cell.input("for") + cell.scale("tanh", cell.state("t")) + cell.own_lags("range", 2)
        return {"h": prelm.tanh(total), "t": cell.input("kernel"), "range": cell.input("cuda")}

    if backend != "cpu":
        request.getfixturevalue("cuda_extra")
        backend = prelm.backend(backend, simulate="watched")
    compare(backend, Case(architecture(step).program(), count=2, window=3, hidden=2))
