"""Reading the bytes of a file and decompressing them, within limits that protect memory."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, cast

import pyarrow as pa

from ..._base.errors import InputError, listing
from ..._base.machine import memory

_MAX_LINE_BYTES = 2**24
_MAX_EXPANSION = 200  # times its compressed size that a file may unpack to
_ALWAYS_ALLOWED_BYTES = 2**26  # unpacked, whatever the compressed size
_MEMORY_PER_BYTE = 8  # parsing takes this many times the size of the text
_CHUNK_BYTES = 2**20

# For the signature at the start of each compressed format, the function that opens such a stream.
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}
_ZIP_SIGNATURE = b"PK\x03\x04"
_TAR_SIGNATURE, _TAR_SIGNATURE_OFFSET = b"ustar", 257
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}  # a zip with either is an xlsx or ods file
_FORMATS_WITHOUT_LINES = (b"PAR1", b"[", b"{")  # how Parquet and JSON start
_DAMAGED_ARCHIVE_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


def read_file(path: str, name: str) -> bytes:
    """Return a file's bytes, unpacked if it is compressed. The path `-` is standard input."""
    try:
        if path == "-":
            data = _read_stream(sys.stdin.buffer, name)
        else:
            with open(path, "rb") as stream:
                data = _read_stream(stream, name)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}.") from error
    return unpack(data, name)


def unpack(data: bytes, name: str) -> bytes:
    """Decompress bytes, and extract the only file of a tar or zip. Other bytes pass unchanged."""
    limit = unpacked_size_limit(len(data))
    try:
        for signature, decompress in _DECOMPRESSORS.items():
            if data.startswith(signature):
                data = _read_stream(decompress(io.BytesIO(data)), name, limit)
        if data.startswith(_TAR_SIGNATURE, _TAR_SIGNATURE_OFFSET):
            return _extract_from_tar(data, name, limit)
        if data.startswith(_ZIP_SIGNATURE):
            return _extract_from_zip(data, name, limit)
    except InputError:
        raise
    except _DAMAGED_ARCHIVE_ERRORS as error:
        raise InputError(f"cannot unpack {name}, which may be damaged: {error}") from error
    return data


def unpacked_size_limit(size: int) -> int:
    """Return the largest number of bytes that a compressed file of `size` bytes may unpack to."""
    plausible = max(_ALWAYS_ALLOWED_BYTES, _MAX_EXPANSION * size)
    return min(plausible, memory() // _MEMORY_PER_BYTE)


def check_unpacked_size(size: int, most: int, name: str) -> None:
    """Raise InputError if the unpacked `size` of the file `name` is above `most` bytes."""
    if size > most:
        raise InputError(
            f"{name} holds more than {most / 1e6:,.0f} MB once unpacked, which is above the limit. "
            "Unpack it yourself, or give data larger than memory as a folder of Parquet files."
        )


def _extract_from_tar(data: bytes, name: str, limit: int) -> bytes:
    """Return the bytes of the only file in a tar archive."""
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        member = _find_only_file([entry.name for entry in archive if entry.isfile()], name)
        return _read_stream(cast(IO[bytes], archive.extractfile(member)), name, limit)


def _extract_from_zip(data: bytes, name: str, limit: int) -> bytes:
    """Return the bytes of the only file in a zip archive. A workbook is returned whole."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked_size(sum(entry.file_size for entry in archive.infolist()), limit, name)
    if _WORKBOOK_MEMBERS & set(archive.namelist()):
        return data
    member = _find_only_file(archive.namelist(), name)
    return _read_stream(archive.open(member), name, limit)


def _find_only_file(members: list[str], name: str) -> str:
    """Return the one member of an archive that is no folder and no hidden file."""
    files = [
        member
        for member in members
        if not member.endswith("/") and not member.split("/")[-1].startswith(".")
    ]
    if len(files) != 1:
        raise InputError(
            f"{name} must hold one file, and holds {len(files)}: {listing(files)}. Unpack it."
        )
    return files[0]


def _read_stream(
    stream: IO[bytes] | io.BufferedIOBase, name: str, limit: int | None = None
) -> bytes:
    """Read a stream to its end. Raises InputError as soon as it or a line of it is too long."""
    chunks: list[bytes] = []
    size = line_size = 0
    while chunk := stream.read(_CHUNK_BYTES):
        chunks.append(chunk)
        size += len(chunk)
        line_size = 0 if b"\n" in chunk or b"\r" in chunk else line_size + len(chunk)
        too_long = line_size >= _MAX_LINE_BYTES
        if too_long and not chunks[0].lstrip().startswith(_FORMATS_WITHOUT_LINES):
            raise InputError(
                f"{name} has a line longer than {_MAX_LINE_BYTES // 2**20} MB, so it is no table."
            )
        check_unpacked_size(size, limit or memory() // _MEMORY_PER_BYTE, name)
    return b"".join(chunks)
