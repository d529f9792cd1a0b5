"""From bytes to text."""

import codecs
import re

from ..._base.errors import InputError, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_CODE_PAGES = """
    cp1252 cp1250 cp1251 cp1253 cp1254 iso8859-2 iso8859-15 koi8-r cp850 mac-roman cp932 gb18030
    big5 cp949
""".split()  # noqa: SIM905
_ESCAPED = re.compile("[\udc80-\udcff]")  # a byte that is no UTF-8, as "surrogateescape" keeps it
_HEAD_BYTES = 2**16  # in which the column names are looked for


def decoded(data: bytes, name: str, encoding: str | None, wanted: list[str]) -> str:
    """Text with plain line ends. A legacy code page is told by the `wanted` column names."""
    marked = next((each for mark, each in _MARKS.items() if data.startswith(mark)), None)
    known = encoding or marked or _utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding or known not in (None, "utf-8"):
            raise InputError(
                f"cannot read {name} as {known} text ({error}). Name its --encoding."
            ) from error
        page = None if marked else _code_page(data, name, wanted)
        text = data.decode(page) if page else _despite_stray_bytes(data, name)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(
            f"{name} holds binary data. The formats are CSV, TSV, Parquet, xlsx and JSON."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _utf16(data: bytes) -> str | None:
    """Without its mark, every other byte is 0."""
    head = data[:4096]
    for parity, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if head[parity::2].count(0) > len(head) / 4 > head[1 - parity :: 2].count(0):
            return encoding
    return None


def _code_page(data: bytes, name: str, wanted: list[str]) -> str | None:
    """None if it is UTF-8 all the same: by the names, or else by most of its other letters."""
    names = [word.casefold() for word in wanted if not word.isascii()]

    def spelled(page: str) -> int:
        start = data[:_HEAD_BYTES].decode(page, "ignore").casefold()
        return sum(word in start for word in names)

    pages = sorted(_CODE_PAGES, key=spelled, reverse=True)
    chosen = next(page for page in [*pages, "latin-1"] if _fits(data, page))
    if spelled(chosen) != spelled("utf-8"):
        return chosen if spelled(chosen) > spelled("utf-8") else None
    readable = data.decode("utf-8", "ignore")
    letters = len(readable) - len(readable.encode("ascii", "ignore"))
    if letters >= len(data) - len(readable.encode()):
        return None
    warn(
        f"{name} is not UTF-8, and was read as {chosen}. If names look wrong, save it as UTF-8, or "
        "set --encoding for a file of data."
    )
    return chosen


def _despite_stray_bytes(data: bytes, name: str) -> str:
    """Each is most likely a letter pasted from Windows."""
    text = data.decode("utf-8", "surrogateescape")
    first = next(_ESCAPED.finditer(text)).start()
    line = text.count("\n", 0, first) + 1
    text, count = _ESCAPED.subn(
        lambda match: match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text
    )
    warn(f"{name} is UTF-8 but for {count:,} byte(s) from line {line:,} on, read as cp1252.")
    return text


def _fits(data: bytes, encoding: str) -> bool:
    try:
        return bool(data.decode(encoding))
    except UnicodeError:
        return False
