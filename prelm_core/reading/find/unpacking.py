"""From a path or standard input to bytes."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from ..._base.errors import InputError, listing
from ..._base.machine import memory

MOST_LINE_BYTES = 2**24
MOST_EXPANSION = 200  # of a compressed file, once it is past _FREE_BYTES
_FREE_BYTES = 2**26
_MEMORY_SHARE = 8  # parsing takes several times the text's size

_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}


def content(path: str, name: str) -> bytes:
    """The file's bytes, unpacked if it is compressed. `-` is standard input."""
    try:
        if path == "-":
            data = _drain(sys.stdin.buffer, name)
        else:
            with open(path, "rb") as stream:
                data = _drain(stream, name)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}.") from error
    return unpacked(data, name)


def unpacked(data: bytes, name: str) -> bytes:
    most = most_unpacked(len(data))
    try:
        for magic, opener in _COMPRESSED.items():
            if data.startswith(magic):
                data = _drain(opener(io.BytesIO(data)), name, most)
        if data[257:262] == b"ustar":
            with tarfile.open(fileobj=io.BytesIO(data)) as tar:
                member = _only([each.name for each in tar if each.isfile()], name)
                return _drain(tar.extractfile(member), name, most)
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            refuse_beyond(sum(each.file_size for each in archive.infolist()), most, name)
            if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):  # a workbook
                return _drain(archive.open(_only(archive.namelist(), name)), name, most)
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        tarfile.TarError,
    ) as error:
        raise InputError(f"cannot unpack {name}, which may be damaged: {error}") from error
    return data


def most_unpacked(size: int) -> int:
    return min(max(_FREE_BYTES, MOST_EXPANSION * size), memory() // _MEMORY_SHARE)


def refuse_beyond(size: int, most: int, name: str) -> None:
    if size > most:
        raise InputError(
            f"{name} holds more than {most / 1e6:,.0f} MB once unpacked, which is above the limit. "
            "Unpack it yourself, or give data larger than memory as a folder of Parquet files."
        )


def _only(members: list[str], name: str) -> str:
    files = [
        each
        for each in members
        if not each.endswith("/") and not each.split("/")[-1].startswith(".")
    ]
    if len(files) != 1:
        raise InputError(
            f"{name} must hold one file, and holds {len(files)}: {listing(files)}. Unpack it."
        )
    return files[0]


def _drain(stream: Any, name: str, most: int | None = None) -> bytes:
    parts: list[bytes] = []
    size = unbroken = 0
    while part := stream.read(2**20):
        parts.append(part)
        size += len(part)
        unbroken = 0 if b"\n" in part or b"\r" in part else unbroken + len(part)
        if unbroken >= MOST_LINE_BYTES and not parts[0].lstrip().startswith((b"PAR1", b"[", b"{")):
            raise InputError(
                f"{name} has a line longer than {MOST_LINE_BYTES // 2**20} MB, so it is no table."
            )
        refuse_beyond(size, most or memory() // _MEMORY_SHARE, name)
    return b"".join(parts)
