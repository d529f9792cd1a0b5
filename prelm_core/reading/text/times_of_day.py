"""Parsing times of day and time zones, and splitting them from the date in a timestamp.

The module's patterns also run in Arrow's engine, which has no lookahead or lookbehind.
"""

import re

_ZONE_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11,
    "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6,
    "PST": -8, "PDT": -7,
}  # fmt: skip

# These edits bring a timestamp into a form that `TIMESTAMP` matches.
TIMESTAMP_EDITS = [
    (r"^(.{8,}?)(?: +(?:-|–|to|bis) +\d.{3,}|/\d{4}-\d\d-\d\d.*)$", r"\1"),  # keep a range's start
    (r"^(\d{8})[ :_-](\d{4}|\d{6})$", r"\1T\2"),  # 20240131:0930 becomes 20240131T0930
]
_AM_PM = r" ?[AaPp]\.? ?[Mm]\.?"
_TIME_OF_DAY = rf"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_AM_PM})?|\d\d?\.\d\d\.\d\d|\d\d?{_AM_PM}"
_ZONE = rf"(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?|{'|'.join(_ZONE_HOURS)}"
_TIME_AFTER_DATE = (
    rf"(?:[T_:]|,? +)(?P<clock>{_TIME_OF_DAY})(?: Uhr)?|"
    r" (?P<dotted>\d\d?\.\d\d)|T(?P<packed>\d{4,6}|\d\d)"
)
# A date with an optional time. At most one of the groups clock (9:30), dotted (9.30) and packed
# (T0930) matches. The group year is for a year at the end, as in "Mon Jan 2 15:00 UTC 2023".
TIMESTAMP = (
    r"^(?P<date>.*?\d.*?)"
    rf"(?:(?:{_TIME_AFTER_DATE})(?: ?(?P<zone>{_ZONE}))?(?: UTC)?(?P<year> \d{{4}})?)?$"
)
_END_OF_RANGE = r"(?: ?- ?\d\d?:\d\d)?"  # as in 09:00-09:30
_TIME_FIELDS = (
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d))?(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?"
    rf" ?(?:(?P<half>[ap])\.? ?m\.?)?{_END_OF_RANGE}"
)


def parse_time_of_day(text: str) -> float | None:
    """Return the seconds since midnight, or None if the text is no time. 24:00 ends the day."""
    match = re.fullmatch(_TIME_FIELDS, text.lower())
    if not match:
        return None
    hour = float(match["hour"])
    minute = float(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    if hour > 24 or minute >= 60 or second >= 61:  # 60 is a leap second
        return None
    return hour * 3600 + minute * 60 + second


def parse_utc_offset(zone: str) -> int:
    """Return the seconds by which a zone such as "CET" or "+05:30" is ahead of UTC."""
    if zone in _ZONE_HOURS:
        return _ZONE_HOURS[zone] * 3600
    sign, hours, minutes = re.findall(r"([-+])(\d\d?)(?::?(\d\d))?$", zone)[0]
    seconds = int(hours) * 3600 + int(minutes or 0) * 60
    return -seconds if sign == "-" else seconds


def is_time_of_day(text: str) -> bool:
    """Return whether a text is clearly a time of day, as "9:30" and "9 pm" are but "930" is not."""
    has_the_form = re.fullmatch(rf"(?:{_TIME_OF_DAY}){_END_OF_RANGE}", text)
    return bool(has_the_form) and parse_time_of_day(text) is not None
