"""A regular time axis, which converts between timestamps and integer positions.

A time has three forms. A *stamp* is a pandas timestamp, or an integer if the data has no dates.
A *tick* counts the clock's unit (microseconds, months or steps) from the start of 1970.
A *position* numbers the points of the regular grid, so that consecutive steps differ by 1.
"""

import datetime
import re

import attrs
import numpy as np
import pandas as pd

# Durations, in microseconds.
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
MONDAY = 4 * DAY  # the tick of the first Monday of 1970
YEAR_DAYS = 365.25

_SHORTEST_SEASON = 2  # in steps

# The longest gap that is interpolated, in steps, for each kind of data.
_SHORT_GAP_UNDATED = 6
_SHORT_GAP_MONTHS = 3
_SHORT_GAP_DAILY = 7
_SHORT_GAP_SEVERAL_DAYS = 4
_SHORT_GAP_INTRADAY_RANGE = (6, 60)
_SHORT_GAP_INTRADAY_DURATION = 6 * HOUR  # converted to steps, then clipped to the range above

# For each unit of ticks, the words that describe a step and their sizes, largest first.
_STEP_WORDS = {
    "step": [("step", 1)],
    "month": [("year", 12), ("quarter", 3), ("month", 1)],
    "microsecond": [
        ("week", WEEK), ("day", DAY), ("hour", HOUR), ("minute", MINUTE), ("second", SECOND),
        ("millisecond", 1000), ("microsecond", 1),
    ],
}  # fmt: skip


@attrs.frozen
class Clock:
    """A grid of times, defined by a pattern of `slots` that repeats every `period` ticks.

    Position 0 is at tick `origin + slots[0]`. Hourly data has one slot in a period of an hour.
    Data for weekdays has five slots in a period of a week.
    """

    unit: str  # of a tick: "microsecond", "month", or "step" if the data has no dates
    period: int
    origin: int = 0
    slots: tuple[int, ...] = (0,)  # ticks from the start of a period, ascending
    zone: str | None = None  # an IANA name or an offset such as +01:00
    local: bool = False  # whether ticks count local time, with daylight saving, instead of UTC
    # These three place the stamp within its month, if the unit is "month".
    day: int = 1  # 31 means the last day of the month
    business: bool = False  # whether a stamp on a weekend moves to a weekday of the same month
    time_of_day: int = 0  # in microseconds

    @property
    def dated(self) -> bool:
        """Whether the times are dates, as opposed to numbered steps."""
        return self.unit != "step"

    @property
    def spacing(self) -> int:
        """The smallest number of ticks between two consecutive positions."""
        first_of_next_period = self.slots[0] + self.period
        return int(np.diff([*self.slots, first_of_next_period]).min())

    def ticks(self, stamps: pd.Index) -> np.ndarray:
        """Convert stamps to ticks."""
        if not self.dated:
            return np.asarray(stamps, dtype=np.int64)
        if stamps.tz is not None:
            counted_in = self._time_zone() if self.local else "UTC"
            stamps = stamps.tz_convert(counted_in).tz_localize(None)
        dtype = "datetime64[M]" if self.unit == "month" else "datetime64[us]"
        return stamps.to_numpy().astype(dtype).view(np.int64)

    def positions(self, ticks: np.ndarray, floor: bool = False) -> np.ndarray:
        """Return the position nearest to each tick, or with `floor` the last one not after it."""
        rounding = 0 if floor else self.spacing // 2
        elapsed = ticks - self.origin + rounding
        if len(self.slots) == 1:
            return (elapsed - self.slots[0]) // self.period
        periods, within_period = np.divmod(elapsed, self.period)
        slot = np.searchsorted(self.slots, within_period, side="right") - 1
        return periods * len(self.slots) + slot

    def ticks_at(self, positions: np.ndarray) -> np.ndarray:
        """Convert positions to ticks."""
        if len(self.slots) == 1:
            return positions * self.period + (self.origin + self.slots[0])
        periods, slot = np.divmod(positions, len(self.slots))
        return self.origin + periods * self.period + np.array(self.slots)[slot]

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        """Convert ticks to stamps, in the clock's time zone."""
        if not self.dated:
            return pd.Index(ticks)
        if self.unit == "month":
            stamps = pd.DatetimeIndex(self._place_in_months(ticks))
        else:
            stamps = pd.DatetimeIndex(ticks.view("datetime64[us]"))
        if self.zone is None:
            return stamps
        if self.local:
            return self.localized(stamps)
        return stamps.tz_localize("UTC").tz_convert(self._time_zone())

    def localized(self, stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Attach the clock's time zone to naive local stamps.

        A time that occurs twice is taken as summer time, and one that is skipped moves forward.
        """
        summer = np.ones(len(stamps), bool)
        return stamps.tz_localize(self._time_zone(), ambiguous=summer, nonexistent="shift_forward")

    def wall_ticks(self, ticks: np.ndarray) -> np.ndarray:
        """Convert ticks to microseconds of local time, which daily and weekly patterns follow."""
        if self.zone is None and self.unit == "microsecond":
            return ticks
        return self.stamps(ticks).tz_localize(None).as_unit("us").asi8

    def seasons(self) -> list[float]:
        """Return the lengths in steps of a day, a week and a year, where they are 2 or more."""
        if not self.dated:
            return []
        if self.unit == "month":
            return [12 / self.period] if self.period < 12 else []
        if len(self.slots) == 1:
            per_day = DAY / self.period
        else:
            per_day = len({slot % DAY for slot in self.slots})
        per_week = WEEK / self.period * len(self.slots)
        per_year = per_week * YEAR_DAYS / 7
        return [
            float(steps) for steps in (per_day, per_week, per_year) if steps >= _SHORTEST_SEASON
        ]

    def steps_in(self, microseconds: float) -> float:
        """Return the average number of steps in a duration, or 0 if the data has no dates."""
        if not self.dated:
            return 0.0
        microseconds_per_tick = YEAR_DAYS * DAY / 12 if self.unit == "month" else 1
        return microseconds * len(self.slots) / (microseconds_per_tick * self.period)

    def short_gap(self) -> int:
        """Return the longest run of missing steps that is filled by interpolation."""
        if not self.dated:
            return _SHORT_GAP_UNDATED
        if self.unit == "month":
            return _SHORT_GAP_MONTHS
        if self.spacing > DAY:
            return _SHORT_GAP_SEVERAL_DAYS
        if self.spacing == DAY:
            return _SHORT_GAP_DAILY
        steps = _SHORT_GAP_INTRADAY_DURATION // self.spacing
        return int(np.clip(steps, *_SHORT_GAP_INTRADAY_RANGE))

    def describe(self) -> str:
        """Return the frequency in words, such as "every 15 minutes"."""
        words = _STEP_WORDS[self.unit]
        word, size = next((word, size) for word, size in words if self.spacing % size == 0)
        count = self.spacing // size
        text = f"every {word}" if count == 1 else f"every {count} {word}s"
        return text if len(self.slots) == 1 else f"{text}, open days and hours only"

    def _place_in_months(self, months: np.ndarray) -> np.ndarray:
        """Return the datetime64 at the clock's day and time of day in each month."""
        first_day = months.view("datetime64[M]").astype("datetime64[D]")
        last_day = (months + 1).view("datetime64[M]").astype("datetime64[D]") - 1
        days = np.minimum(first_day + (self.day - 1), last_day)
        if self.business:
            days = np.busday_offset(days, 0, roll="modifiedfollowing")
        return days.astype("datetime64[us]") + self.time_of_day

    def _time_zone(self) -> datetime.timezone | str:
        """Return the clock's zone in a form that pandas accepts, or UTC if it has none."""
        offset = re.fullmatch(r"([+-])(\d\d):(\d\d)", self.zone or "")
        if offset is None:
            return self.zone or "UTC"
        sign, hours, minutes = offset.groups()
        duration = datetime.timedelta(hours=int(hours), minutes=int(minutes))
        return datetime.timezone(duration if sign == "+" else -duration)


def zone_name(stamps: pd.Index) -> str | None:
    """Return the stamps' time zone as an IANA name or an offset, or None if they have none."""
    zone = getattr(stamps, "tz", None)
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo, or pytz
    if name:
        return str(name)
    offset = stamps.max().strftime("%z")
    return f"{offset[:3]}:{offset[3:5]}"


def iso(stamps: pd.Index | pd.Series) -> list[str]:
    """Format stamps as ISO 8601. The time of day is left out if all are midnights with no zone."""
    stamps = pd.Index(stamps)
    if not isinstance(stamps, pd.DatetimeIndex):
        return [str(stamp) for stamp in stamps]
    codes, distinct = pd.factorize(stamps)
    dates_only = stamps.tz is None and (distinct == distinct.normalize()).all()
    texts = [(stamp.date() if dates_only else stamp).isoformat() for stamp in distinct]
    return [texts[code] for code in codes]
