"""A terminal shows the digits that matter, and a pipe gets all of them."""

import sys

import pandas as pd
import pytest

from prelm_core.cli.output import write_table


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([1 / 3, 2 / 3], ["0.33333", "0.66667"]),
        ([1e-9 / 3, 2e-9 / 3], ["3.3333e-10", "6.6667e-10"]),
        ([1e8 / 3, 2e8 / 3], ["33333333", "66666667"]),
        ([1e6 + 1 / 3, 1e6 + 2 / 3], ["1000000.33", "1000000.67"]),
        ([52.520008, 7.0], ["52.520008", "7"]),
    ],
)
def test_only_a_terminal_gets_rounded_numbers(values, shown, capsys, monkeypatch):
    write_table(pd.DataFrame({"v": values}))
    assert list(map(float, capsys.readouterr().out.split()[1:])) == values
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    write_table(pd.DataFrame({"v": values}))
    assert capsys.readouterr().out.split()[1:] == shown
