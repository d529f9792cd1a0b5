"""The reading of a record, key by key.

A record is written as a plain dictionary, and read by a function that takes a `RecordReader`. So a
file's keys stand in those two functions alone, and the classes in memory can change freely.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import cattrs
import numpy as np

Record = dict[str, Any]
T = TypeVar("T")
Read = Callable[["RecordReader"], T]
"""A function that builds a value from its record."""

TAG = "record"  # the key that names a record, where one of several kinds may stand

_CONVERTER = cattrs.Converter(detailed_validation=False)
_REQUIRED: Any = object()


class RecordReader:
    """Gives the values of one record. Any error that it raises means that the file is damaged.

    `legacy` has the functions that read tagged records which only older releases wrote.
    """

    def __init__(self, record: Record, legacy: Mapping[str, Read[Any]]) -> None:
        self._unread = dict(record.items())
        self._legacy = legacy

    def read_with(self, read: Read[T]) -> T:
        """Return what `read` builds from this record, which must have no key that it leaves."""
        value = read(self)
        for key in self._unread:
            raise ValueError(f"it has an unknown key {key!r}")
        return value

    def value(self, key: str, kind: Any, default: Any = _REQUIRED) -> Any:
        """Return a plain value as the type `kind`, such as `float | None` or `tuple[int, ...]`."""
        if key not in self._unread and default is not _REQUIRED:
            return default
        return _CONVERTER.structure(self._unread.pop(key), kind)

    def present_values(self, kinds: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of these plain values that the record has, each as its type."""
        return {key: self.value(key, kind) for key, kind in kinds.items() if key in self._unread}

    def array(self, key: str) -> np.ndarray:
        """Return an array."""
        return _as_array(key, self._unread.pop(key))

    def optional_array(self, key: str) -> np.ndarray | None:
        """Return an array, or None if the key is absent or null."""
        return None if self._drop_if_null(key) else self.array(key)

    def arrays_or_records(self, key: str, read: Read[T]) -> dict[str, np.ndarray | T]:
        """Return a dictionary of arrays, with what `read` builds for each that is a record."""
        entries = RecordReader(self._unread.pop(key), self._legacy)
        return {
            name: entries.record(name, read) if isinstance(entry, dict) else entries.array(name)
            for name, entry in list(entries._unread.items())
        }

    def has(self, key: str) -> bool:
        """Return whether the record has this key, and it is not read yet."""
        return key in self._unread

    def record(self, key: str, read: Read[T]) -> T:
        """Return what `read` builds from the record under this key."""
        return RecordReader(self._unread.pop(key), self._legacy).read_with(read)

    def optional_record(self, key: str, read: Read[T]) -> T | None:
        """Return what `read` builds from the record, or None if the key is absent or null."""
        return None if self._drop_if_null(key) else self.record(key, read)

    def records(self, key: str, read: Read[T]) -> tuple[T, ...]:
        """Return what `read` builds from each record of a list."""
        listed = self._unread.pop(key)
        return tuple(RecordReader(record, self._legacy).read_with(read) for record in listed)

    def by_tag(self, readers: Mapping[str, Read[T]]) -> T:
        """Build this record with the function, current or legacy, that its tag names."""
        tag = self.value(TAG, str)
        return {**self._legacy, **readers}[tag](self)

    def _drop_if_null(self, key: str) -> bool:
        if self._unread.get(key) is not None:
            return False
        self._unread.pop(key, None)
        return True


def optional(write: Callable[[T], Record], value: T | None) -> Record | None:
    """Return the record of a value that may be None."""
    return None if value is None else write(value)


def _as_array(key: str, value: object) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise ValueError(f"its {key!r} is not an array")
    return value
