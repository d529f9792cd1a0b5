"""A regular time axis: the map between stamps and whole-numbered positions."""

import datetime
import re
from typing import Any

import attrs
import numpy as np
import pandas as pd

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
WEEK = 7 * DAY
MONDAY = 4 * DAY  # the first Monday of 1970
YEAR_DAYS = 365.25


@attrs.frozen
class Clock:
    """Position 0 is at tick `origin + slots[0]`, and the slots repeat after `period` ticks.

    Hourly data has one slot in a period of an hour. Weekdays are five slots in a period of a week.
    """

    unit: str  # of a tick: "microsecond", "month", or "step" where there are no dates
    period: int
    origin: int = 0
    slots: tuple[int, ...] = (0,)
    zone: str | None = None  # an IANA name or an offset such as +01:00
    local: bool = False  # whether ticks follow the wall clock through its changes, not UTC
    day: int = 1  # where a month's stamp falls; 31 is its end
    business: bool = False  # a month's stamp moves off the weekend, staying in the month
    time_of_day: int = 0  # of a month's stamp

    @property
    def dated(self) -> bool:
        return self.unit != "step"

    @property
    def spacing(self) -> int:
        """Ticks between neighbouring slots."""
        return int(np.diff([*self.slots, self.slots[0] + self.period]).min())

    def ticks(self, stamps: pd.Index) -> np.ndarray:
        if not self.dated:
            return np.asarray(stamps, dtype=np.int64)
        if stamps.tz is not None:
            stamps = (
                stamps.tz_convert(self._zone()).tz_localize(None)
                if self.local
                else stamps.tz_convert(None)
            )
        unit = "datetime64[M]" if self.unit == "month" else "datetime64[us]"
        return stamps.to_numpy().astype(unit).view(np.int64)  # type: ignore[no-any-return]

    def positions(self, ticks: np.ndarray, floor: bool = False) -> np.ndarray:
        """The nearest position to each tick, or with `floor` the last one not after it."""
        shifted = ticks - self.origin + (0 if floor else self.spacing // 2)
        if len(self.slots) == 1:
            return (shifted - self.slots[0]) // self.period
        cycles, within = np.divmod(shifted, self.period)
        return cycles * len(self.slots) + np.searchsorted(self.slots, within, side="right") - 1

    def ticks_at(self, positions: np.ndarray) -> np.ndarray:
        if len(self.slots) == 1:
            return positions * self.period + (self.origin + self.slots[0])
        cycles, slot = np.divmod(positions, len(self.slots))
        return self.origin + cycles * self.period + np.array(self.slots)[slot]  # type: ignore[no-any-return]

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        if not self.dated:
            return pd.Index(ticks)
        moments = (
            self._month_stamps(ticks) if self.unit == "month" else ticks.view("datetime64[us]")
        )
        stamps = pd.DatetimeIndex(moments)
        if self.zone is None:
            return stamps
        if self.local:
            return self.localized(stamps)
        return stamps.tz_localize("UTC").tz_convert(self._zone())

    def localized(self, stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
        summer = np.ones(len(stamps), bool)
        return stamps.tz_localize(self._zone(), ambiguous=summer, nonexistent="shift_forward")

    def wall_ticks(self, ticks: np.ndarray) -> np.ndarray:
        """Microseconds on the local clock, which is the one that people's habits follow."""
        if self.zone is None and self.unit == "microsecond":
            return ticks
        return self.stamps(ticks).tz_localize(None).as_unit("us").asi8  # type: ignore[no-any-return]

    def seasons(self) -> list[float]:
        """The cycles that the calendar suggests, in steps, shortest first."""
        if not self.dated:
            return []
        if self.unit == "month":
            return [12 / self.period] if self.period < 12 else []
        per_week = WEEK / self.period * len(self.slots)
        per_day = (
            len({slot % DAY for slot in self.slots}) if len(self.slots) > 1 else DAY / self.period
        )
        cycles = [per_day, per_week, per_week * YEAR_DAYS / 7]
        return [float(cycle) for cycle in cycles if cycle >= 2]

    def steps_in(self, microseconds: float) -> float:
        """On average; 0 where there are no dates."""
        tick = YEAR_DAYS * DAY / 12 if self.unit == "month" else 1
        return self.dated * microseconds * len(self.slots) / (tick * self.period)

    def short_gap(self) -> int:
        """The longest run of missing steps that is filled in."""
        if self.unit != "microsecond":
            return 3 if self.dated else 6
        if self.spacing >= DAY:
            return 7 if self.spacing == DAY else 4
        return int(np.clip(6 * HOUR // self.spacing, 6, 60))

    def describe(self) -> str:
        sizes = {
            "step": [("step", 1)],
            "month": [("year", 12), ("quarter", 3), ("month", 1)],
            "microsecond": [
                ("week", WEEK), ("day", DAY), ("hour", HOUR), ("minute", 60 * SECOND),
                ("second", SECOND), ("millisecond", 1000), ("microsecond", 1),
            ],
        }  # fmt: skip
        word, size = next(pair for pair in sizes[self.unit] if self.spacing % pair[1] == 0)
        count = self.spacing // size
        text = f"every {word}" if count == 1 else f"every {count} {word}s"
        return text if len(self.slots) == 1 else f"{text}, open days and hours only"

    def _month_stamps(self, ticks: np.ndarray) -> np.ndarray:
        first, following = (
            (ticks + k).view("datetime64[M]").astype("datetime64[D]") for k in (0, 1)
        )
        days = np.minimum(first + (self.day - 1), following - 1)
        if self.business:
            days = np.busday_offset(days, 0, roll="modifiedfollowing")
        return days.astype("datetime64[us]") + self.time_of_day  # type: ignore[no-any-return]

    def _zone(self) -> Any:
        if offset := re.fullmatch(r"([+-])(\d\d):(\d\d)", self.zone or ""):
            minutes = int(offset[2]) * 60 + int(offset[3])
            return datetime.timezone(
                datetime.timedelta(minutes=minutes if offset[1] == "+" else -minutes)
            )
        return self.zone or "UTC"


def zone_of(stamps: pd.Index) -> str | None:
    """The stamps' zone as text that can be saved."""
    zone = getattr(stamps, "tz", None)
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    offset = stamps.max().strftime("%z")
    return f"{offset[:3]}:{offset[3:5]}"


def iso(stamps: pd.Index | pd.Series) -> list[str]:
    """ISO 8601 text, with the date alone where every stamp is a plain midnight."""
    stamps = pd.Index(stamps)
    if not isinstance(stamps, pd.DatetimeIndex):
        return [str(stamp) for stamp in stamps]
    codes, distinct = pd.factorize(stamps)
    dates_only = stamps.tz is None and (distinct == distinct.normalize()).all()
    texts = [(stamp.date() if dates_only else stamp).isoformat() for stamp in distinct]
    return [texts[code] for code in codes]
