"""Finding the column or columns that hold the time, and putting them together."""

import re

import attrs
import numpy as np
import pandas as pd

from ...errors import InputError, listing, warn
from ..clock import DAY, HOUR, SECOND
from ..schema import Schema
from ..table import Table, folded, texts
from . import dates, stamps
from .cells import kind
from .numbers import numbers

ROW_ORDER = ("none",)

_PARTS = {
    "year": "year|years|yr|yyyy|yy|jahr|année|annee|año|ano|anno|jaar",
    "quarter": "quarter|qtr|quartal|trimestre",
    "month": "month|mo|mon|mm|monat|mois|mes|mese|maand",
    "week": "week|wk|kw|woche|semaine|semana",
    "day": "day|dy|dd|dayofmonth|tag|jour|día|dia|giorno|dag",
    "yearday": "doy|dayofyear|yday",
    "hour": "hour|hr|hh|he|hourending|stunde|heure|hora|ora|uur|time|hhmm|zeit|uhrzeit",
    "minute": "minute|min|mn",
    "second": "second|sec",
    "period": "period|settlementperiod|interval|halfhour",
}
_DATE = r"date|datum|fecha|^ds$|^dt$|^data$|^day$|^month$|^time$|period|stamp|epoch|unix|^ts$"
_STEP = r"^(t|n|(time)?step|index|idx|sample|sec(ond)?s?|elapsed.*|time(s|ms|sec|min|h)?|zeit)$"


def times(table: Table, schema: Schema) -> tuple[pd.Index | None, Schema]:
    """The rows' times, or None for row order; and the schema with what was found."""
    columns = list(schema.time)
    if schema.time == ROW_ORDER:
        return None, schema
    dated = [name for name in columns if _content(table.frame[name]) == "date"]
    parts = {_part(table, name): name for name in columns if name not in dated[:1]}
    if not dated and (len(columns) == 1 or "year" not in parts):
        dated = columns[:1]
        parts = {_part(table, name): name for name in columns[1:]}
    if None in parts or (dated and set(parts) - {"hour", "minute", "second", "period"}):
        raise InputError(
            f"cannot make one time of the columns {listing(columns)}. Name a date and a time of "
            "day, or year, month, day and so on."
        )
    within = _time_of_day(table, parts)
    if not dated:
        return pd.DatetimeIndex(_days(table, parts).astype("datetime64[us]") + within), schema
    column = table.frame[dated[0]]
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "M":
        return pd.DatetimeIndex(column).as_unit("us") + pd.to_timedelta(within, "us").as_unit(
            "us"
        ), schema
    if column.dtype.kind == "m":
        return _steps(column.dt.total_seconds().to_numpy(), dated[0]), schema
    if _content(column) != "number":
        found, dayfirst = stamps.from_text(table, dated[0], schema.dayfirst, within)
        return found, attrs.evolve(schema, dayfirst=dayfirst)
    values = _values(table, dated[0])
    moments = stamps.from_numbers(
        values, _hint(dated[0]) or "date" * (not re.search(_STEP, _key(dated[0])))
    )
    return _steps(values, dated[0]) if moments is None else moments + pd.to_timedelta(
        within, "us"
    ).as_unit("us"), schema


def find_columns(table: Table, schema: Schema) -> tuple[str, ...]:
    frame = table.frame
    taken = (*schema.targets, *schema.id, *schema.static, *schema.weights)
    free = [name for name in frame.columns if name not in taken][:200]
    contents = {name: _content(frame[name]) for name in free}
    parts = {part: name for name in reversed(free) if (part := _part(table, name))}
    dated = [
        name
        for name in free
        if contents[name] == "date" or (contents[name] == "number" and _coded(table, name))
    ]
    finer = [
        parts[part] for part in ("hour", "minute", "second") if part in parts and "hour" in parts
    ]
    finer = finer or [parts[part] for part in ["period"] if part in parts]
    if dated:
        # The finest, as in a time beside a date; of nearly equal ones the first, as in from and to.
        counts = [frame[name].iloc[:20_000].nunique() for name in dated]
        best = next(name for name, count in zip(dated, counts) if count >= 0.9 * max(counts))
        head = attrs.evolve(table, frame=frame.iloc[:20_000])
        finer = [name for name in finer if name != best]
        adds = finer and len(head.frame[[best, *finer]].drop_duplicates()) > 1.2 * max(counts)
        return (best, *finer) if adds else (best,)
    if "year" in parts:
        within = next(
            (
                c
                for c in (["month", "day"], ["yearday"], ["week"], ["month"], ["quarter"])
                if set(c) <= set(parts)
            ),
            [],
        )
        return (
            parts["year"],
            *(parts[part] for part in within),
            *(finer if {"day", "yearday"} & set(within) else []),
        )
    for name in free:
        if (
            contents[name] == "number"
            and name not in (*schema.exog, *schema.past)
            and _counts_time(table, name)
        ):
            return (name,)
    for name in free:
        if contents[name] != "number" and (
            contents[name] == "clock" or re.search(_DATE, _key(name))
        ):
            warn(f"found no dates in {name!r}, so the rows are taken in their order.")
    return ROW_ORDER


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", folded(name))


def _hint(name: str) -> str:
    key = _key(name)
    return (
        "week"
        if "week" in key
        else "year"
        if re.search(f"^({_PARTS['year']})$|year", key)
        else "date"
        if re.search(_DATE, key)
        else ""
    )


def _content(column: pd.Series) -> str:
    """What most of its cells are: "date", "clock", "number" or "word"."""
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return "date"
    if column.dtype.kind in "fium":
        return "number"
    cells = [
        cell
        for cell in texts(column.iloc[:: len(column) // 60 + 1]).to_pylist()
        if kind(cell) != "missing"
    ]
    if (
        cells
        and all(map(dates.looks_like_clock, cells))
        and (":" in cells[0] or cells[0][-2:] == "00" or cells[0][-1] in "mM")
    ):
        return "clock"
    if sum(kind(cell) == "number" and cell.count(".") < 2 for cell in cells) > len(cells) / 2:
        return "number"
    return "date" if sum(map(dates.looks_like_date, cells)) > len(cells) / 2 else "word"


def _part(table: Table, name: str) -> str | None:
    """Which part of a time a column holds, by its name and its values."""
    content = _content(table.frame[name])
    if content == "clock":
        return "hour"
    part = next((part for part, words in _PARTS.items() if re.fullmatch(words, _key(name))), None)
    if part is None or content == "date":
        return None
    if content == "word":
        cells = texts(table.frame[name].iloc[:20]).to_pylist()
        return (
            part
            if part in ("month", "quarter") and all(_named_number(cell) for cell in cells)
            else None
        )
    values = _sample(table, name)
    most = {
        "year": 2200,
        "quarter": 4,
        "month": 12,
        "week": 53,
        "day": 31,
        "yearday": 366,
        "hour": 2400,
        "period": 300,
    }.get(part, 59)
    return (
        part
        if len(values) and (values % 1 == 0).all() and 0 <= values.min() <= values.max() <= most
        else None
    )


def _sample(table: Table, name: str) -> np.ndarray:
    column = table.frame[name].iloc[:5000]
    cells = (
        column.dt.total_seconds()
        if column.dtype.kind == "m"
        else pd.Series(texts(column).to_pylist()).str.replace(",", ".")
    )
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    return values[np.isfinite(values)]


def _even(values: np.ndarray) -> bool:
    steps = np.diff(np.unique(values))
    return len(steps) > 1 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.11) > 0.6


def _coded(table: Table, name: str) -> bool:
    """Whether numbers are compact dates or epoch times, by their name or their even steps."""
    values = _sample(table, name)
    if not len(values) or np.median(values) < 20_000:
        return False
    named = bool(_hint(name)) or "time" in _key(name)
    try:
        moments = stamps.from_numbers(values, _hint(name))
    except InputError:
        return named
    return moments is not None and (named or _even(moments.asi8))


def _counts_time(table: Table, name: str) -> bool:
    values, key = _sample(table, name), _key(name)
    if table.frame[name].dtype.kind == "m" or (
        _hint(name) == "year" and len(values) and stamps.from_numbers(values, "year") is not None
    ):
        return True
    if (
        name == table.frame.columns[0]
        and _even(values)
        and 1700 <= values.min() < values.max() < 2200
    ):
        return True  # years, under any heading
    # Days of the month or hours of the day come round again, and so count nothing.
    again = len(np.unique(values)) < len(values) / 3 and key not in ("t", "ds", "step", "time")
    return bool(re.search(f"{_STEP}|{_DATE}", key)) and not again and _even(values)


def _named_number(cell: str) -> int | None:
    digits = re.fullmatch(r"[QqMm]?(\d\d?)", cell)
    return int(digits[1]) if digits else dates.month_number(cell)


def _values(table: Table, name: str) -> np.ndarray:
    if _content(table.frame[name]) in ("word", "clock"):
        convert = dates.clock_seconds if _content(table.frame[name]) == "clock" else _named_number
        coded = texts(table.frame[name]).dictionary_encode()
        values = np.array([convert(cell) for cell in coded.dictionary.to_pylist()], float)[
            coded.indices.to_numpy()
        ]
    else:
        values = numbers(table, name, Schema(), sentinels=False)
    for row in np.flatnonzero(~(np.abs(values) < 9e18))[:1]:
        raise InputError(
            f"{table.place(row)}: {name!r} is {table.frame[name].iloc[row]!r:.60}, which is no "
            "part of a time."
        )
    return values


def _days(table: Table, parts: dict[str | None, str]) -> np.ndarray:
    fields = {part: _values(table, name).clip(-1e6, 1e6) for part, name in parts.items()}
    month = fields.get("month", 3 * fields.get("quarter", np.array(1)) - 2)
    days = stamps.calendar_days(fields["year"], month, fields.get("day", 1))
    for row in np.flatnonzero(np.isnat(days))[:1]:
        raise InputError(f"{table.place(row)}: the columns {listing(parts.values())} make no date.")
    if "week" in fields:
        return stamps.week_starts(
            days.astype("datetime64[Y]").view(np.int64) + 1970, fields["week"]
        )
    return days + fields["yearday"].astype(np.int64) - 1 if "yearday" in fields else days


def _time_of_day(table: Table, parts: dict[str | None, str]) -> np.ndarray:
    """In microseconds."""
    total = np.zeros(len(table.frame))
    for part, unit in [("hour", HOUR), ("minute", 60 * SECOND), ("second", SECOND), ("period", 0)]:
        if part not in parts:
            continue
        values = _values(table, parts[part])
        if _content(table.frame[parts[part]]) == "clock":
            unit = SECOND
        elif part == "hour" and values.max() >= 100:  # 0130
            values = values // 100 + values % 100 / 60
        elif part == "period" or (part == "hour" and values.max() > 25):
            per_day = min((24, 48, 96, 144, 288), key=lambda count: abs(count - values.max()))
            values, unit = values - values.min(), DAY // per_day
        total += values.clip(0, 1e6) * unit
    return np.round(total).astype(np.int64)


def _steps(values: np.ndarray, name: str) -> pd.Index:
    """Whole numbers stay as they are. Fractions are counted in their usual step."""
    gaps = np.diff(np.unique(values))
    if (values % 1).any() and len(gaps):
        step = np.ptp(values) / np.round(gaps / np.median(gaps)).sum()
        warn(f"times in the result count steps of {step:.6g} in {name!r}.")
        values = (values - values.min()) / step + np.round(values.min() / step)
    if not np.abs(values).max() < 1e18:
        raise InputError(
            f"the values of {name!r} are too far apart to be times. Name the --time column."
        )
    return pd.Index(np.round(values).astype(np.int64))
