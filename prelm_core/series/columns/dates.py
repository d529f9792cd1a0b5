"""One date or time of day in text, taken apart. The column as a whole settles what is ambiguous."""

import datetime
import re
import unicodedata

Date = datetime.date

_MONTH_NAMES = [
    "january januar janvier enero gennaio januari janeiro janner",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
]
_MONTHS = {
    name[:size]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for size in range(3, len(name) + 1)
}
_WEEKDAY = (
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|"
    r"mo|di|mi|do|fr|sa|so|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch"
)
_FILLER = re.compile(rf"\b(?:{_WEEKDAY}|of|de|at|fy|week)\b|(?<=\d)(?:st|nd|rd|th)\b|^fy|[年月日]")

OFFSETS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11,
    "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6,
    "PST": -8, "PDT": -7,
}  # fmt: skip

# These patterns also run in Arrow's engine. A range of times counts as its start.
RANGE_END = r"^(.{8,}?)(?: +(?:-|–|to|bis) +\d.{3,}|/\d{4}-\d\d-\d\d.*)$"
_MERIDIEM = r" ?[AaPp]\.? ?[Mm]\.?"
CLOCK = rf"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_MERIDIEM})?|\d\d?\.\d\d\.\d\d|\d\d?{_MERIDIEM}"
_ZONE = rf"(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?|{'|'.join(OFFSETS)}"
_TIME = (
    rf"(?:[T_:]|,? +)(?P<clock>{CLOCK})(?: Uhr)?|"
    r" (?P<dotted>\d\d?\.\d\d)|T(?P<packed>\d{4,6}|\d\d)"
)
STAMP = rf"^(?P<date>.*?\d.*?)(?:(?:{_TIME})(?: ?(?P<zone>{_ZONE}))?(?: UTC)?(?P<year> \d{{4}})?)?$"


def month_number(word: str) -> int | None:
    return _MONTHS.get(_plain(word).strip(". "))


def readings(text: str) -> dict[str, tuple[int, int, int]]:
    """Each (year, month, day) that it might mean, by the order of its parts, such as "dmy".

    Quarters and weeks are given by their first day. A year may still have two digits.
    """
    plain = _FILLER.sub(" ", _plain(text))
    if found := _period(plain.strip()):
        return found
    parts = re.findall(r"\d+|[a-z]+", plain)
    if len(parts) == 1 and parts[0].isdigit() and len(parts[0]) in (6, 8):
        parts = [parts[0][:4], parts[0][4:6], *filter(None, [parts[0][6:]])]
    if (
        re.search(r"[^a-z0-9\s./,'-]|\d,\d{1,3}\b|\d,\d{4}\S", plain)
        or re.fullmatch(r"[\d.-]+[ ,]\d+", plain)
        or not all(len(part) <= 4 if part.isdigit() else part in _MONTHS for part in parts)
    ):
        return {}
    result = {}
    for order in {1: ["y"], 2: ["ym", "my"], 3: ["ymd", "dmy", "mdy"]}.get(len(parts), []):
        named = {"m": "1", "d": "1", **dict(zip(order, parts))}
        if (
            named["y"].isdigit()
            and named["d"].isdigit()
            and len(named["y"]) in ((2, 4) if len(parts) > 1 else (4,))
        ):
            year, month, day = (
                int(named["y"]),
                _MONTHS.get(named["m"]) or int(named["m"]),
                int(named["d"]),
            )
            if 1 <= month <= 12 and 1 <= day <= 31 and len(named["d"]) <= 2:
                result[order] = (year, month, day)
    if (
        len(parts) == 2
        and len(parts[0]) == 4
        and "".join(parts).isdigit()
        and (int(parts[0]) + 1 - int(parts[1])) % 100 == 0
    ):
        result["y-y"] = (int(parts[0]), 1, 1)  # a season such as 2019/20
    return result


def _period(plain: str) -> dict[str, tuple[int, int, int]]:
    joined = re.sub(
        r"[\s./'-]+", " ", re.sub(r"quarter|quartal|qtr", "q", re.sub("[kc]w", "w", plain))
    )
    for pattern in [
        r"(?P<y>\d{4}|\d\d) ?(?P<k>[qwmh]) ?(?P<n>\d\d?)(?: (?P<d>[1-7]))?",
        r"(?P<k>[qwh]) ?(?P<n>\d\d?) (?P<y>\d{4}|\d\d)",
        r"(?P<n>\d) ?(?P<k>q) ?(?P<y>\d{4}|\d\d)",
    ]:
        if match := re.fullmatch(pattern, joined):
            year, number = int(match["y"]), int(match["n"])
            if match["k"] != "w":
                month = (number - 1) * {"m": 1, "q": 3, "h": 6}[match["k"]] + 1
                return {"period": (year, month, 1)} if 1 <= month <= 12 else {}
            if 1000 <= year < 9999 and number <= 53:
                days = 7 * (number - 1) + int(match.groupdict().get("d") or 1) - 1
                day = Date.fromisocalendar(year, 1, 1) + datetime.timedelta(days)
                return {"period": (day.year, day.month, day.day)}
    return {}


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
        bool(re.fullmatch(rf"(?:{CLOCK})(?: ?- ?\d\d?:\d\d)?", text))
        and clock_seconds(text) is not None
    )


def looks_like_date(text: str) -> bool:
    match = re.fullmatch(STAMP, re.sub(RANGE_END, r"\1", text)) if len(text) <= 80 else None
    return bool(match and readings(match["date"] + (match["year"] or "")))


def looks_like_time(text: str) -> bool:
    return looks_like_date(text) or looks_like_clock(text)


def _plain(text: str) -> str:
    if text.isascii():
        return text.lower()
    return "".join(
        c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c)
    )
