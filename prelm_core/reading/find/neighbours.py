"""Tables that stand side by side, each with its own dates."""

import itertools
import re

import attrs

from ..columns.cells import content, some_cells
from ..table import Table, distinct_names

_MOST_COLUMNS = 200  # a wider table has time across it


def side_by_side(table: Table) -> list[Table]:
    """Another begins at a column of dates that follows an empty one, or repeats a name."""
    frame = table.frame
    names = [re.sub(r"#\d+$", "", name) for name in frame.columns]
    if len(names) > _MOST_COLUMNS:
        return [table]
    starts = [
        place
        for place in range(2, len(names) - 1)
        if (names[place] in names[: place - 1] or _is_a_gap(table, place - 1))
        and content(frame.iloc[:, place]) == "date"
    ]
    if not starts or not any(content(frame.iloc[:, i]) == "date" for i in range(starts[0])):
        return [table]
    return [
        attrs.evolve(
            table,
            frame=frame.iloc[:, first:stop].set_axis(distinct_names(names[first:stop]), axis=1),
            aliases={},
        )
        for first, stop in itertools.pairwise([0, *starts, len(names)])
    ]


def _is_a_gap(table: Table, place: int) -> bool:
    unnamed = table.frame.columns[place] == f"column{place + 1}"
    return unnamed and not some_cells(table.frame.iloc[:, place])
