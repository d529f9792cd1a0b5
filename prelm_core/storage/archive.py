"""The file itself: a zip of `model.json` and one flat `.npy` array for each type of number."""

import io
import json
import math
import os
import zipfile
from typing import Literal

import numpy as np

from .._base.atomic import atomic_write
from .._base.errors import InputError
from ..reading.finding.unpacking import check_unpacked_size, unpacked_size_limit
from .records import Record

FORMAT = "prelm-model"
VERSION = 3

_DTYPE_BY_KIND = {"f": "float64", "i": "int64", "b": "bool"}
_KEYS_OF_A_PLACE = {"array", "start", "shape", "order"}
_ZIP_MAGIC = b"PK\x03\x04"


def write_archive(path: str | os.PathLike[str], record: Record) -> None:
    """Write the record atomically. In the JSON, each array becomes its place in a flat file."""
    parts = {dtype: [np.empty(0, dtype)] for dtype in _DTYPE_BY_KIND.values()}
    sizes = dict.fromkeys(parts, 0)

    def as_json(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.kind not in _DTYPE_BY_KIND:
            raise InputError(
                f"cannot save {value!r:.60}: options and ids must be numbers, text or "
                "lists of them."
            )
        dtype = _DTYPE_BY_KIND[value.dtype.kind]
        # Sums over an array depend on its layout in their last bit, so that is kept too.
        order: Literal["C", "F"] = "F" if np.isfortran(value) else "C"
        place = {"array": dtype, "start": sizes[dtype], "shape": value.shape, "order": order}
        parts[dtype].append(value.ravel(order))
        sizes[dtype] += value.size
        return place

    text = json.dumps({"format": FORMAT, "version": VERSION, **record}, default=as_json)
    with atomic_write(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo("model.json"), text)
        for dtype, arrays in parts.items():
            flat = np.concatenate(arrays, dtype=dtype)
            with archive.open(zipfile.ZipInfo(f"{dtype}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, flat, (1, 0), allow_pickle=False)


def read_archive(path: str | os.PathLike[str]) -> tuple[int, Record]:
    """Return a file's format version and its record.

    An error other than an InputError means that the file is damaged.
    """
    not_a_model = InputError(f"{path} is not a PR-ELM model file.")
    if _first_bytes(path) != _ZIP_MAGIC:
        raise not_a_model
    with zipfile.ZipFile(path) as archive:
        unpacked_size = sum(member.file_size for member in archive.infolist())
        check_unpacked_size(unpacked_size, unpacked_size_limit(os.path.getsize(path)), str(path))
        if "model.json" not in archive.namelist():
            raise not_a_model
        record = json.loads(archive.read("model.json"))
        if not isinstance(record, dict) or record.pop("format", None) != FORMAT:
            raise not_a_model
        version = record.pop("version")
        if version not in range(1, VERSION + 1):
            raise InputError(
                f"{path} has format version {version!r:.20}, and this release reads up to "
                f"{VERSION}. Upgrade prelm-core to open a newer format."
            )
        flat = {
            dtype: _parse_npy(archive.read(f"{dtype}.npy"), dtype)
            for dtype in _DTYPE_BY_KIND.values()
        }
    return version, {key: _with_arrays(value, flat) for key, value in record.items()}


def _first_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as stream:
            return stream.read(len(_ZIP_MAGIC))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from error


def _parse_npy(data: bytes, dtype: str) -> np.ndarray:
    """Return the array in an `.npy` file. The size in its header is not trusted."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, _, stored = np.lib.format.read_array_header_1_0(stream)
    if stored.name != dtype:
        raise ValueError(f"{dtype}.npy holds {stored}")
    values = np.frombuffer(data, stored, offset=stream.tell())
    return values.reshape(shape).astype(dtype, copy=False)


def _with_arrays(value: object, flat: dict[str, np.ndarray]) -> object:
    """Return parsed JSON with each place replaced by a copy of the array that it points to."""
    if isinstance(value, list):
        return [_with_arrays(item, flat) for item in value]
    if not isinstance(value, dict):
        return value
    if value.keys() != _KEYS_OF_A_PLACE or not isinstance(value["array"], str):
        return {key: _with_arrays(item, flat) for key, item in value.items()}
    shape, order = value["shape"], value["order"]
    values = flat[value["array"]][value["start"] :][: math.prod(shape)]
    return values.reshape(shape, order=order).copy(order)
