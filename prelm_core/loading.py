"""Opens a model file of any release, as the kind of model that wrote it."""

import functools
import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._base.errors import InputError, warns_once
from .legacy import format1, format2
from .plugin.backend import Backend
from .storage.archive import read_archive
from .storage.model_file import read_arguments
from .storage.records import Read, RecordReader

if TYPE_CHECKING:
    from .classification.classifier import Classifier
    from .forecasting.forecaster import Forecaster
    from .regression.recurrent_elm import RecurrentELM
    from .regression.sequence_regressor import SequenceRegressor
    from .systems.model import SystemModel

    AnyModel = Forecaster | Classifier | SystemModel | RecurrentELM | SequenceRegressor

# Each kind of model has a `save`, and a `_from_record(arguments, record)` that undoes it.
_KINDS = ("RecurrentELM", "Forecaster", "Classifier", "SystemModel", "SequenceRegressor")
# Each turns a record of that format into one of the next.
_MIGRATIONS = {1: format1.migrate, 2: format2.migrate}
# The modules of `legacy` that read a tagged record, each with its function `read`.
_LEGACY_RECORDS: dict[str, str] = {
    "conformal bands": "conformal_bands",
    "format 2 cleaner": "cleaning.cleaner",
    "named calendar": "named_calendar",
    "reversion": "reversion",
    "window predictor": "window_predictor",
}
_LONGEST_CAUSE = 200  # characters


@warns_once
def load(path: str | os.PathLike[str], backend: str | Backend | None = None) -> "AnyModel":
    """Open a saved model.

    Parameters
    ----------
    path : a file that a model's `save` wrote, in this release or an earlier one.
    backend : a backend's name or object, to use in place of the one that was saved.

    Returns
    -------
    The fitted model, of the class that was saved.
    """
    try:
        version, record = read_archive(path)
        for old_version, migrate in _MIGRATIONS.items():
            if version <= old_version:
                record = migrate(record)
        legacy: dict[str, Read[Any]] = {
            tag: functools.partial(_read_legacy, module) for tag, module in _LEGACY_RECORDS.items()
        }
        return RecordReader(record, legacy).read_with(functools.partial(_read_model, path, backend))
    except (InputError, MemoryError, Warning):  # a filter may have made a warning an error
        raise
    except Exception as error:  # the zip, JSON and array readers each have errors of their own
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:_LONGEST_CAUSE]
        raise InputError(f"{path} is damaged or truncated: {cause}") from error


def _read_model(path: object, backend: str | Backend | None, record: RecordReader) -> "AnyModel":
    kind = record.value("kind", str)
    if kind not in _KINDS:
        raise ValueError(f"it holds an unknown kind of model, {kind!r}")
    # Models are imported only when a file needs them, as some are slow to import.
    model_class = getattr(import_module(__package__), kind)
    return model_class._from_record(read_arguments(record, path, backend), record)


def _read_legacy(module: str, record: RecordReader) -> object:
    return import_module(f"{__package__}.legacy.{module}").read(record)
