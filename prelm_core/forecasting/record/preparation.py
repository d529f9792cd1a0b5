"""The records of a target's cleaning, a member's preparation and the effects of inputs."""

import datetime
import functools

from ...storage.records import TAG, Record, RecordReader, optional
from ..cleaning.cleaner import Cleaner
from ..cleaning.peers import PeerSeason
from ..effects.regression import Effects
from ..preparation import Preparation
from ..series.fitted_calendar import FittedCalendar, HolidayNames
from ..series.holidays import Holidays


@functools.singledispatch
def cleaner_record(cleaner: Cleaner) -> Record:
    """Return the record that docs/model-files.md calls *mending*."""
    return {
        TAG: "cleaner",
        "seasons": cleaner.seasons,
        "robust": cleaner.robust,
        "holidays": optional(_holidays_record, cleaner.holidays),
        "wall_clock": cleaner.wall_clock,
        "closing": cleaner.closing,
        "peers": optional(_peers_record, cleaner.peers),
    }


def read_cleaner(record: RecordReader) -> Cleaner:
    """Rebuild a target's cleaner from a *mending* record."""
    return Cleaner(
        seasons=record.value("seasons", tuple[int, ...]),
        robust=record.value("robust", bool),
        holidays=record.optional_record("holidays", _read_holidays),
        wall_clock=record.value("wall_clock", bool),
        closing=record.array("closing"),
        peers=record.optional_record("peers", _read_peers),
    )


def preparation_record(preparation: Preparation) -> Record:
    """Return the *preparation* record."""
    return {
        "log": preparation.log,
        "scale": preparation.scale,
        "effects": _effects_record(preparation.effects),
        "seasons": preparation.seasons,
    }


def read_preparation(record: RecordReader) -> Preparation:
    """Rebuild a preparation from its record."""
    return Preparation(
        log=record.value("log", bool),
        scale=record.value("scale", bool),
        effects=record.record("effects", _read_effects),
        seasons=record.value("seasons", tuple[int, ...] | None, default=None),
    )


def _effects_record(effects: Effects) -> Record:
    return {
        "bent": effects.bent,
        "inputs": effects.inputs,
        "slopes": effects.slopes,
        "days": effects.days,
        "holidays": optional(_holidays_record, effects.holidays),
        "holiday_slopes": effects.holiday_slopes,
        "lag": effects.lag,
        "log": effects.log,
        "variances": effects.variances,
    }


def _read_effects(record: RecordReader) -> Effects:
    return Effects(
        bent=record.value("bent", tuple[int, ...]),
        inputs=record.value("inputs", int),
        slopes=record.optional_array("slopes"),
        days=record.optional_array("days"),
        holidays=record.optional_record("holidays", _read_holidays),
        holiday_slopes=record.optional_array("holiday_slopes"),
        lag=record.value("lag", int, default=1),
        log=record.value("log", bool, default=False),
        variances=record.optional_array("variances"),
    )


def holiday_names_record(names: HolidayNames) -> Record:
    """Return the *holidays* record."""
    return {"names": tuple(names), "calendar": calendar_record(names.calendar)}


def read_holiday_names(record: RecordReader) -> HolidayNames:
    """Rebuild holidays' names and their calendar from a *holidays* record."""
    calendar = record.record("calendar", lambda each: each.by_tag({"calendar": _read_calendar}))
    return HolidayNames.of(calendar, record.value("names", tuple[str, ...]))


@functools.singledispatch
def calendar_record(calendar: FittedCalendar) -> Record:
    """Return the *calendar* record."""
    return {
        TAG: "calendar",
        "place": calendar.place,
        "years": (calendar.years.start, calendar.years.stop - 1),
        "days": dict(zip(calendar.names, calendar.days)),
    }


def _read_calendar(record: RecordReader) -> FittedCalendar:
    place, days = record.value("place", str), record.value("days", dict[str, tuple[int, ...]])
    first, last = record.value("years", tuple[int, int])
    if first < datetime.MINYEAR or last > datetime.MAXYEAR:
        raise ValueError(f"its calendar has the years {first} to {last}")
    return FittedCalendar(place, range(first, last + 1), tuple(days), tuple(days.values()))


def _holidays_record(holidays: Holidays) -> Record:
    return holiday_names_record(holidays.names)


def _read_holidays(record: RecordReader) -> Holidays:
    names = read_holiday_names(record)
    return Holidays(names.calendar.place, names)


def _peers_record(peers: PeerSeason) -> Record:
    return {"profiles": peers.profiles}


def _read_peers(record: RecordReader) -> PeerSeason:
    return PeerSeason(record.array("profiles"))
