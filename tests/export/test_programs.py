"""Any program's C, against `reference`, under the address and undefined-behaviour sanitizers."""

import ast
import re

import numpy as np
import pytest
from hypothesis import given, settings

import prelm_core as prelm
from prelm_core.export.c_file import CFile, comment, for_each, string_literal
from prelm_core.export.cell import add_cell
from prelm_core.recurrence.program import EXTRA_ARITY
from prelm_core.testing import Case, cases
from tests.export.conftest import STRICT
from tests.recurrence import literature

SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
# Reads windows from a file, into blocks of exactly the stated sizes, and prints their H.
MAIN = """
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "net.h"

int main(void)
{
    net_state *state = (net_state *)malloc(sizeof(net_state));
    net_real *x = (net_real *)malloc(NET_VALUES * sizeof(net_real));
    net_real *hidden = (net_real *)malloc(NET_WIDTH * sizeof(net_real));
    FILE *windows = fopen("windows", "rb");
    memset(state, 0xFF, sizeof(net_state));
    printf("%d\\n", (int)sizeof(net_state));
    while (fread(x, sizeof(net_real), NET_VALUES, windows) == NET_VALUES) {
        net_run(state, x, hidden);
        for (int j = 0; j < NET_WIDTH; j++)
            printf("%.17g\\n", (double)hidden[j]);
    }
    free(state), free(x), free(hidden);
    return fclose(windows);
}
"""


def write_runner(case, folder):
    """Export the case's cell, with a function that runs one window through it."""
    reservoir, file = case.reservoir(), CFile(folder / "net.c", case.dtype)
    cell = add_cell(file, reservoir)
    file.state.add_struct("cell", cell.memory, "the cell")
    file.add_macro("values", case.window * reservoir.channels, "in a window")
    file.add_macro("width", reservoir.width, "of H")
    step = f"{cell.step}(&state->cell, x + t * {reservoir.channels}, hidden);"
    body = [f"{cell.reset}(&state->cell);", *for_each("t", case.window, [step])]
    parameters = "net_state *state, const net_real *x, net_real *hidden"
    file.add_function("run", parameters, body, "Run a window.", public=True)
    file.write("A test.")
    (folder / "main.c").write_text(MAIN)
    case.windows().astype(case.dtype).tofile(folder / "windows")


def check(case, tool, folder, compiler="gcc"):
    write_runner(case, folder)
    tool(compiler, *STRICT, *SANITIZERS, "net.c", "main.c", "-lm", "-o", "run", cwd=folder)
    size, *hidden = map(float, tool(str(folder / "run"), cwd=folder).split())
    expected = prelm.backend("reference").kernel(case.reservoir(), np.float64)(case.windows())
    tolerance = 1e-10 if case.dtype == "float64" else 1e-4
    np.testing.assert_allclose(hidden, expected.ravel(), rtol=tolerance, atol=tolerance)
    assert size == int(re.search(r"RAM: (\d+)", (folder / "net.h").read_text())[1])


@pytest.mark.parametrize(
    ("compiler", "examples"),
    [
        ("gcc", 8),
        pytest.param("gcc", 80, marks=pytest.mark.whole),
        pytest.param("clang", 30, marks=pytest.mark.whole),
    ],
)
def test_random_programs_match_the_reference(compiler, examples, tool, tmp_path):
    @settings(max_examples=examples)
    @given(cases(extra_kinds=EXTRA_ARITY))
    def matches(case):
        # These functions magnify rounding without bound near their poles and steps.
        sensitive = case.program.uses("div", "log", "sqrt", "exp", "above")
        check(case.resized("dtype", "float64") if sensitive else case, tool, tmp_path, compiler)

    matches()


class ReservedNames(prelm.Architecture):
    """Each name is a keyword, a macro, a function or one of the generated code's own."""

    def step(self, cell):
        names = ["int", "NAN", "tanhf", "j", "x", "cell", "hidden", "class", "net_real", "net_dot"]
        states = {
            name: prelm.tanh(cell.input(name) + cell.mix(name, cell.state(name))) for name in names
        }
        return states | {"h": sum(states.values())}


@pytest.mark.parametrize(
    "cell",
    [ReservedNames(), literature.SLstm(), literature.LayerNormalised(), literature.Selective()],
    ids=lambda cell: type(cell).__name__,
)
def test_a_cell_with_sparse_weights_matches_the_reference(cell, tool, tmp_path):
    sizes = {"count": 2, "window": 5, "inputs": 2, "hidden": 40, "layers": 2}
    check(Case(cell.program(), dtype="float32", sparse=True, **sizes), tool, tmp_path)


def test_the_header_serves_cpp_and_the_source_needs_only_math(tool, tmp_path):
    write_runner(Case(ReservedNames().program(), hidden=3), tmp_path)
    tool("gcc", *STRICT, "-c", "net.c", cwd=tmp_path)
    tool("g++", "-Wall", "-Werror", "-xc++", "main.c", "-xnone", "net.o", "-o", "run", cwd=tmp_path)
    tool("g++", "-Wall", "-Werror", "-xc++", "-fsyntax-only", "net.c", cwd=tmp_path)
    assert tool("nm", "-u", "net.o", cwd=tmp_path).split() == ["U", "tanh"]


@pytest.mark.parametrize("text", ['a"b\\', "*/ int x; /*", "??/", "über\n1", "\x001", ""])
def test_any_text_stays_text(text, tool, tmp_path):
    literal = string_literal(text)
    assert ast.literal_eval(f"b{literal}") == text.encode()
    (tmp_path / "a.c").write_text(f"{comment(literal)}\nconst char text[] = {literal};\n")
    tool("gcc", *STRICT, "-c", "a.c", cwd=tmp_path)


@pytest.mark.parametrize("name", ["my-net.c", "1net.c", "net.cpp", "net"])
def test_a_name_that_cannot_start_c_names_is_refused(name, tmp_path):
    with pytest.raises(prelm.InputError, match=r"must end in \.c"):
        CFile(tmp_path / name, "float32")


def test_a_header_of_the_users_own_is_never_replaced(tmp_path):
    for _ in range(2):
        write_runner(Case(ReservedNames().program()), tmp_path)
    (tmp_path / "net.h").write_text("int mine;")
    with pytest.raises(prelm.InputError, match="would replace"):
        write_runner(Case(ReservedNames().program()), tmp_path)
    assert (tmp_path / "net.h").read_text() == "int mine;"


def test_a_forecaster_says_that_it_cannot_be_exported(tmp_path):
    with pytest.raises(prelm.InputError, match=r"Forecaster cannot be exported.*RecurrentELM"):
        prelm.Forecaster(2).export(tmp_path / "net.c")
