"""The types of the user's id and time columns, by which results are written as the data was."""

import attrs


@attrs.frozen
class ColumnType:
    """What is needed to rebuild one of the user's columns from ids or from times."""

    name: str
    dtype: str = ""  # as pandas names it; of a categorical, that of its categories. "" if unknown
    objects: str = ""  # what a column of objects holds, as `pandas.api.types.infer_dtype` says
    zone: str | None = None  # of timestamps
    categories: tuple[str, ...] | None = None  # of a categorical id, as text
    ordered: bool = False  # whether the categories are
    padded: tuple[str, ...] = ()  # the ids that are blank, or have white space around them
    pattern: str = ""  # how a time is written, in the directives of `strftime` and a few more
    # A time that is a number is `scale * count + offset`, rounded to any `decimals`. The count is
    # of steps, or of microseconds since 1970.
    scale: float = 1.0
    offset: float = 0.0
    decimals: int | None = None


@attrs.frozen
class ColumnTypes:
    """The id columns and the time columns of one table."""

    ids: tuple[ColumnType, ...]
    times: tuple[ColumnType, ...]  # none, if the rows are in order or the parts cannot be rebuilt
