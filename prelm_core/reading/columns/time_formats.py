"""Finding how the user's time columns are written, and writing other times in the same way.

A format is accepted only if it reproduces a sample of the column from the times that were parsed.
"""

import re

import attrs
import numpy as np
import pandas as pd

from ...panel.clock import DAY, SECOND, Clock, zone_name
from ...panel.column_types import ColumnType
from ..schema import ROW_ORDER, Schema
from ..table import Table, is_duration, is_numeric
from .ids import describe_values
from .time_parts import DATE

_SAMPLE_ROWS = 100
_DATE_PART = "date beside a time of day"
_DAY_ONLY = "%Y%m%d"  # the pattern of timestamps that hold such a date
_MOST_DECIMALS = 9  # of times that are numbers
_SERIAL_DAY_OF_1970 = 25569  # in a spreadsheet
# The scale and offset of Unix times in s, ms, µs and ns, and of a spreadsheet's day numbers.
_DATE_COUNTS = [(1 / SECOND, 0), (1e-3, 0), (1, 0), (1e3, 0), (1 / DAY, _SERIAL_DAY_OF_1970)]

# What a piece of a time may stand for, the likeliest first. A minus drops the leading zeros.
_DIRECTIVES = [
    "%Y", "%G", "%m", "%-m", "%d", "%-d", "%H", "%-H", "%M", "%-M", "%S", "%-S", "%y", "%q", "%V",
    "%-V", "%j", "%-j", "%I", "%-I", "%p", "%b", "%B", "%a", "%A", "%f", "%3f", "%z", "%:z", "%Z",
    "%Y%m", "%G%V", "%Y%m%d", "%y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S", "%H%M", "%H%M%S",
]  # fmt: skip
_PIECE = re.compile(r"(?:(?<=:\d\d)|(?<=:\d\d )|(?<=\.\d{3}))[+-]\d\d:?\d\d$|\d+|[^\W\d_]+|.")
# What may stand in every time unchanged. A longer word could be a month in another language.
_LITERAL = re.compile(r"(?![AP]M)[^\d%]{1,2}|UTC|GMT|[Ww]eek")
# In a column for one of these parts, the directives that may stand.
_DIRECTIVES_OF_PART = {"yearday": ["%j", "%-j"], "week": ["%V", "%-V"], "quarter": ["%q"]}


def describe_time_columns(table: Table, schema: Schema, stamps: pd.Index) -> tuple[ColumnType, ...]:
    """Return the types of the time columns, given the parsed time of each row.

    A single column whose format is not found has only its name. Several such columns give nothing.
    """
    if schema.time == ROW_ORDER:
        return ()
    rows = np.arange(len(stamps))
    if len(rows) > _SAMPLE_ROWS:  # at random, as a stride may fall in step with a season
        rows = np.random.default_rng(0).integers(len(rows), size=_SAMPLE_ROWS)
    used: set[str] = set()
    kinds = []
    for name, part in zip(schema.time, schema.parts):
        values = table.frame[name].iloc[rows]
        role = _DATE_PART if part == DATE and len(schema.time) > 1 else part
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = values.astype(values.cat.categories.dtype)
        plain = describe_values(table, name, values)
        kind = _describe_column(plain, values, stamps[rows], role, used)
        if kind is None:
            return (ColumnType(name),) if len(schema.time) == 1 else ()
        kinds.append(kind)
    if "%V" in used:  # a week belongs to the ISO year, even if the sample cannot tell
        kinds = [attrs.evolve(kind, pattern=kind.pattern.replace("%Y", "%G")) for kind in kinds]
    return tuple(kinds)


def restore_times(stamps: pd.Index, kind: ColumnType) -> pd.Series:
    """Return distinct times as one of the user's time columns would hold them."""
    if not kind.dtype:
        return pd.Series(stamps)
    if _holds_timestamps(kind):
        return _restore_timestamps(stamps.normalize() if kind.pattern else stamps, kind)
    if kind.pattern:
        values = pd.Series([_format(stamp, kind.pattern) for stamp in stamps], dtype=object)
    else:
        values = pd.Series(_to_numbers(stamps, kind))
    if kind.dtype.startswith(("timedelta", "duration")):
        return pd.to_timedelta(values, "s").astype(kind.dtype)
    if not re.match("u?int|float|double", (kind.objects or kind.dtype).lower()):
        return values.astype(str).astype(kind.dtype)
    numbers = pd.to_numeric(values)
    if "int" in kind.dtype.lower():
        limits = np.iinfo(kind.dtype.lower().removesuffix("[pyarrow]"))
        if (numbers % 1).any() or not numbers.between(limits.min, limits.max).all():
            return numbers
    return numbers.astype(kind.dtype)


def _holds_timestamps(kind: ColumnType) -> bool:
    """Return whether a column holds timestamps, dates or periods, and not text or numbers."""
    return (kind.objects or kind.dtype).startswith(("date", "timestamp", "period"))


def _describe_column(
    kind: ColumnType, values: pd.Series, stamps: pd.Index, part: str, used: set[str]
) -> ColumnType | None:
    """Complete a column's type with its format, or return None if none reproduces the values."""
    dated = isinstance(stamps, pd.DatetimeIndex)
    if dated and _holds_timestamps(kind):
        if kind.objects == "period":
            return None
        has_zone = getattr(values.iloc[0], "tzinfo", None) is not None
        kind = attrs.evolve(kind, zone=zone_name(stamps) if has_zone else None)
        return attrs.evolve(kind, pattern=_DAY_ONLY) if part == _DATE_PART else kind
    if dated and not is_duration(values):
        cells = [str(cell) for cell in values.tolist()]
        if is_numeric(values):
            cells = [cell.removesuffix(".0") for cell in cells]
        directives = _DIRECTIVES_OF_PART.get(part, _DIRECTIVES)
        if pattern := _find_pattern(cells, list(stamps), directives, used):
            return attrs.evolve(kind, pattern=pattern)
    if is_duration(values):
        numbers = values.dt.total_seconds().to_numpy(float)
    else:
        numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    return _find_linear_format(kind, numbers, stamps)


def _find_pattern(
    cells: list[str], stamps: list[pd.Timestamp], directives: list[str], used: set[str]
) -> str:
    """Return the pattern that writes each stamp as its cell, or "" if there is none.

    Each field stands once in a time, so those of the pattern are added to `used`.
    """
    rows = [_PIECE.findall(cell) for cell in cells]
    if len({len(row) for row in rows}) > 1:
        return ""
    pattern = ""
    for pieces in zip(*rows):
        if len(set(pieces)) == 1 and _LITERAL.fullmatch(pieces[0]):
            pattern += pieces[0]
            continue
        for directive in directives:
            field = directive.replace("-", "")
            matches = (_format(stamp, directive) == piece for stamp, piece in zip(stamps, pieces))
            if field not in used and all(matches):
                used.add(field)
                pattern += directive
                break
        else:
            return ""
    # Days and months from 10 on do not show whether they are padded, so each follows the other.
    unpadded = re.sub("%([dm])", r"%-\1", pattern)
    if re.search("%-[dm]", pattern) and [_format(stamp, unpadded) for stamp in stamps] == cells:
        return unpadded
    return pattern if "%" in pattern else ""


def _format(stamp: pd.Timestamp, pattern: str) -> str:
    """Write a time as `strftime` does, with a quarter (%q), milliseconds (%3f), %:z and %-d too."""

    def write(match: re.Match[str]) -> str:
        modifier, letter = match.groups()
        text = str(stamp.quarter) if letter == "q" else stamp.strftime(f"%{letter}")
        if modifier == "-":
            return text.lstrip("0") or "0"
        if modifier == ":" and text:
            return f"{text[:3]}:{text[3:]}"
        return text[:3] if modifier == "3" else text

    return re.sub(r"%([-:3]?)([A-Za-z])", write, pattern)


def _find_linear_format(
    kind: ColumnType, numbers: np.ndarray, stamps: pd.Index
) -> ColumnType | None:
    """Return the type with the scale, offset and rounding that turn the times into the numbers."""
    if np.isnan(numbers).any():
        return None
    lines: list[tuple[float, float]] = [(1, 0)]
    if isinstance(stamps, pd.DatetimeIndex):
        lines = list(_DATE_COUNTS)
    elif span := np.ptp(stamps.to_numpy()):
        scale = float(f"{np.ptp(numbers) / span:.12g}")
        lines += [(scale, 0), (scale, float(numbers[0] - scale * stamps[0]))]
    for scale, offset in lines:
        for decimals in (0, _MOST_DECIMALS, None):
            found = attrs.evolve(kind, scale=scale, offset=offset, decimals=decimals)
            if (_to_numbers(stamps, found) == numbers).all():
                return found
    return None


def _to_numbers(stamps: pd.Index, kind: ColumnType) -> np.ndarray:
    """Return times as the numbers that a column counts them in."""
    dated = isinstance(stamps, pd.DatetimeIndex)
    counts = stamps.as_unit("us").asi8 if dated else stamps.to_numpy()
    numbers = kind.scale * counts + kind.offset
    if kind.decimals == 0:
        return np.round(numbers).astype(np.int64)
    return numbers if kind.decimals is None else np.round(numbers, kind.decimals)


def _restore_timestamps(stamps: pd.DatetimeIndex, kind: ColumnType) -> pd.Series:
    """Convert times to a column's zone, and to its type of timestamp, date or period."""
    if kind.zone is None:
        stamps = stamps.tz_localize(None)
    else:
        clock = Clock("microsecond", period=1, zone=kind.zone)
        stamps = clock.stamps(clock.ticks(stamps if stamps.tz else clock.localized(stamps)))
    if kind.objects == "date" or kind.dtype.startswith(("date32", "date64")):
        return pd.Series(stamps.date, dtype=kind.dtype)
    if kind.dtype.startswith("period"):
        return pd.Series(stamps.to_period(kind.dtype.removeprefix("period[").removesuffix("]")))
    if unit := re.match(r"datetime64\[(\w+)", kind.dtype):
        return pd.Series(stamps.as_unit(unit[1]))
    return pd.Series(stamps).astype(kind.dtype)
