"""The file itself: a zip of `model.json` and one flat `.npy` array for each type of number."""

import io
import json
import os
import zipfile
from typing import Any

import numpy as np

from .._base.atomic import atomic_write
from .._base.errors import InputError
from ..reading.find.unpacking import most_unpacked, refuse_beyond

FORMAT = "prelm-model"
VERSION = 2
_TYPES = {"f": "float64", "i": "int64", "b": "bool"}


class Arrays:
    """Gives each array a place in the flat one of its type, and finds it there again."""

    def __init__(self, flat: dict[str, np.ndarray] | None = None) -> None:
        self._flat = flat or {}
        self._parts: dict[str, list[np.ndarray]] = {
            name: [np.empty(0, name)] for name in _TYPES.values()
        }
        self._sizes = dict.fromkeys(_TYPES.values(), 0)

    def put(self, array: np.ndarray) -> dict[str, Any]:
        name = _TYPES[array.dtype.kind]
        # Sums over an array depend on its layout in their last bit, so that is kept too.
        order: Any = "F" if np.isfortran(array) else "C"
        place = {
            "array": name,
            "start": self._sizes[name],
            "shape": list(array.shape),
            "order": order,
        }
        self._parts[name].append(array.ravel(order))
        self._sizes[name] += array.size
        return place

    def get(self, place: dict[str, Any] | np.ndarray) -> np.ndarray:
        if isinstance(place, np.ndarray):  # a migration made it
            return place
        values = self._flat[place["array"]][place["start"] :][: int(np.prod(place["shape"]))]
        return values.reshape(place["shape"], order=place["order"]).copy(place["order"])

    def joined(self) -> dict[str, np.ndarray]:
        return {name: np.concatenate(parts) for name, parts in self._parts.items()}


def write(path: str | os.PathLike[str], content: dict[str, Any], arrays: Arrays) -> None:
    text = json.dumps({"format": FORMAT, "version": VERSION, **content}, default=_plain)
    with atomic_write(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo("model.json"), text)
        for name, flat in arrays.joined().items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, flat, (1, 0), allow_pickle=False)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Arrays]:
    """Errors other than InputError mean that the file is damaged."""
    try:
        with open(path, "rb") as stream:
            start = stream.read(4)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from error
    foreign = InputError(f"{path} is not a PR-ELM model file.")
    if start != b"PK\x03\x04":
        raise foreign
    with zipfile.ZipFile(path) as archive:
        refuse_beyond(
            sum(each.file_size for each in archive.infolist()),
            most_unpacked(os.path.getsize(path)),
            str(path),
        )
        content = (
            json.loads(archive.read("model.json")) if "model.json" in archive.namelist() else None
        )
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise foreign
        if content["version"] not in range(1, VERSION + 1):
            raise InputError(
                f"{path} has format version {content['version']!r:.20}, and this release reads up "
                f"to {VERSION}. Upgrade prelm-core to open a newer format."
            )
        return content, Arrays(
            {name: _flat(archive.read(f"{name}.npy"), name) for name in _TYPES.values()}
        )


def _flat(data: bytes, name: str) -> np.ndarray:
    """The header's size is not trusted: the bytes that are there decide."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.name != name:
        raise ValueError(f"{name}.npy holds {dtype}")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape).astype(name, copy=False)


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise InputError(
        f"cannot save {value!r:.60}: options and ids must be numbers, text or lists of them."
    )
