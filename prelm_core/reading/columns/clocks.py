"""A time of day and a zone in text, and the pattern that parts them from a date."""

import re

OFFSETS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11,
    "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6,
    "PST": -8, "PDT": -7,
}  # fmt: skip

# These patterns also run in Arrow's engine.
STAMP_EDITS = [
    (r"^(.{8,}?)(?: +(?:-|–|to|bis) +\d.{3,}|/\d{4}-\d\d-\d\d.*)$", r"\1"),  # a range: its start
    (r"^(\d{8})[ :_-](\d{4}|\d{6})$", r"\1T\2"),
]
_MERIDIEM = r" ?[AaPp]\.? ?[Mm]\.?"
_CLOCK = rf"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_MERIDIEM})?|\d\d?\.\d\d\.\d\d|\d\d?{_MERIDIEM}"
_ZONE = rf"(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?|{'|'.join(OFFSETS)}"
_TIME = (
    rf"(?:[T_:]|,? +)(?P<clock>{_CLOCK})(?: Uhr)?|"
    r" (?P<dotted>\d\d?\.\d\d)|T(?P<packed>\d{4,6}|\d\d)"
)
STAMP = rf"^(?P<date>.*?\d.*?)(?:(?:{_TIME})(?: ?(?P<zone>{_ZONE}))?(?: UTC)?(?P<year> \d{{4}})?)?$"


def clock_seconds(text: str) -> float | None:
    """Seconds since midnight. 24:00 is the day's end."""
    match = re.fullmatch(
        r"(\d\d?)(?:[:.h]?(\d\d))?(?:[:.]?(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.? ?m\.?)?"
        r"(?: ?- ?\d\d?:\d\d)?",
        text.lower(),
    )
    if not match:
        return None
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in match.groups()[:3])
    if match[4] and hour <= 12:
        hour = hour % 12 + 12 * (match[4] == "p")
    return (
        hour * 3600 + minute * 60 + second if hour <= 24 and minute < 60 and second < 61 else None
    )


def offset_seconds(zone: str) -> int:
    if zone in OFFSETS:
        return OFFSETS[zone] * 3600
    sign, hours, minutes = re.findall(r"([-+])(\d\d?)(?::?(\d\d))?$", zone)[0]
    return int(f"{sign}1") * (int(hours) * 3600 + int(minutes or 0) * 60)


def looks_like_clock(text: str) -> bool:
    return (
        bool(re.fullmatch(rf"(?:{_CLOCK})(?: ?- ?\d\d?:\d\d)?", text))
        and clock_seconds(text) is not None
    )
