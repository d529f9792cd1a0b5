"""Decoding the bytes of a text file, whose encoding is detected unless the user names it."""

import codecs
import re

from ..._base.errors import InputError, warn

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_CODE_PAGES = """
    cp1252 cp1250 cp1251 cp1253 cp1254 iso8859-2 iso8859-15 koi8-r cp850 mac-roman cp932 gb18030
    big5 cp949
""".split()  # noqa: SIM905
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")  # invalid in UTF-8, as "surrogateescape" keeps it
_HEADER_BYTES = 2**16  # at the start of a file, searched for the column names
_UTF16_SAMPLE_BYTES = 4096


def decoded(data: bytes, name: str, encoding: str | None, wanted: list[str]) -> str:
    """Return a file's text, with "\\n" at the end of each line.

    If the file is not Unicode, the `wanted` column names help to tell which code page it uses.
    """
    declared = _encoding_from_byte_order_mark(data)
    expected = encoding or declared or _detect_utf16(data) or "utf-8"
    try:
        text = data.decode(expected)
    except (UnicodeError, LookupError) as error:
        if encoding or expected != "utf-8":
            raise InputError(
                f"cannot read {name} as {expected} text ({error}). Name its --encoding."
            ) from error
        code_page = None if declared else _guess_code_page(data, name, wanted)
        text = data.decode(code_page) if code_page else _decode_damaged_utf8(data, name)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")  # old programs end a file with these
    if "\x00" in text:
        raise InputError(
            f"{name} holds binary data. The formats are CSV, TSV, Parquet, xlsx and JSON."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _encoding_from_byte_order_mark(data: bytes) -> str | None:
    """Return the encoding that a byte order mark declares, or None if there is no mark."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    return None


def _detect_utf16(data: bytes) -> str | None:
    """Return the variant of UTF-16 if most even bytes, or most odd ones, are 0. Otherwise None."""
    sample = data[:_UTF16_SAMPLE_BYTES]
    even_zeros, odd_zeros = sample[0::2].count(0), sample[1::2].count(0)
    majority = len(sample) / 4
    if even_zeros > majority > odd_zeros:
        return "utf-16-be"
    if odd_zeros > majority > even_zeros:
        return "utf-16-le"
    return None


def _guess_code_page(data: bytes, name: str, wanted: list[str]) -> str | None:
    """Return the code page of bytes that are invalid as UTF-8, or None if they are mostly UTF-8.

    The encoding that finds most of the `wanted` names wins. If that is a tie, the file counts as
    UTF-8 when it has at least as many valid non-ASCII characters as invalid bytes.
    """
    names = [word.casefold() for word in wanted if not word.isascii()]

    def count_names(encoding: str) -> int:
        header = data[:_HEADER_BYTES].decode(encoding, "ignore").casefold()
        return sum(word in header for word in names)

    best_first = sorted(_CODE_PAGES, key=count_names, reverse=True)
    code_page = next(page for page in [*best_first, "latin-1"] if _can_decode(data, page))
    lead = count_names(code_page) - count_names("utf-8")
    if lead:
        return code_page if lead > 0 else None
    valid_text = data.decode("utf-8", "ignore")
    non_ascii_characters = len(valid_text) - len(valid_text.encode("ascii", "ignore"))
    invalid_bytes = len(data) - len(valid_text.encode())
    if non_ascii_characters >= invalid_bytes:
        return None
    warn(
        f"{name} is not UTF-8, and was read as {code_page}. If names look wrong, save it as UTF-8, "
        "or set --encoding for a file of data (encoding= in Python)."
    )
    return code_page


def _decode_damaged_utf8(data: bytes, name: str) -> str:
    """Decode UTF-8, and read each invalid byte as cp1252, as it was likely pasted from Windows."""

    def decode_as_cp1252(escaped: re.Match[str]) -> str:
        return escaped[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")

    text = data.decode("utf-8", "surrogateescape")
    first_invalid = next(_ESCAPED_BYTE.finditer(text)).start()
    line = text.count("\n", 0, first_invalid) + 1
    text, count = _ESCAPED_BYTE.subn(decode_as_cp1252, text)
    warn(f"{name} is UTF-8 but for {count:,} byte(s) from line {line:,} on, read as cp1252.")
    return text


def _can_decode(data: bytes, encoding: str) -> bool:
    """Return whether the bytes are valid text in this encoding."""
    try:
        return bool(data.decode(encoding))
    except UnicodeError:
        return False
