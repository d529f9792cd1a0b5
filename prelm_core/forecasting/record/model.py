"""The records of a fitted forecaster, its options, its stored history and each target."""

from ...storage.network_records import read_scaling, scaling_record
from ...storage.records import Record, RecordReader, optional
from ...storage.table_records import (
    clock_record,
    columns_record,
    panel_record,
    read_clock,
    read_columns,
    read_stored_panel,
)
from ..cleaning.cleaner import Cleaner
from ..model import FittedForecaster, StoredHistory, TargetModel
from ..options import ForecastOptions
from ..series.fitted_calendar import HolidayNames, warn_of_lost_holidays
from ..series.stats import SeriesStats
from .ensemble import ensemble_record, read_ensemble
from .preparation import cleaner_record, holiday_names_record, read_cleaner, read_holiday_names

# Each key is the option of the same name, and has this type. Format 1 lacks the last two.
_OPTIONS = {
    "horizon": int,
    "window": int | None,
    "hidden": int | None,
    "layers": int,
    "ridge": float | None,
    "seasons": tuple[float, ...] | None,
    "log": bool | None,
    "calendar": bool | None,
    "scale": bool,
    "members": int | None,
    "forgetting": float,
    "seed": int,
    "robust": bool,
    "holidays": str | None,
}
# Each key is the array of the same name.
_STATS = (
    "present", "mean", "step", "input_mean", "input_deviation", "nonnegative", "group",
    "sample_key", "static", "slopes",
)  # fmt: skip


def forecaster_record(model: FittedForecaster) -> Record:
    """Return the record that docs/model-files.md calls a *forecaster*."""
    return {
        "options": {key: getattr(model.options, key) for key in _OPTIONS},
        "columns": columns_record(model.schema),
        "clock": clock_record(model.clock),
        "targets": [_target_record(target_model) for target_model in model.target_models],
        "series": optional(_history_record, model.history),
        "static": optional(scaling_record, model.static),
        "open_holidays": optional(holiday_names_record, _open_holidays(model)),
    }


def read_forecaster(record: RecordReader) -> FittedForecaster:
    """Rebuild the fit from a *forecaster* record, and warn of holidays that are gone."""
    model = FittedForecaster(
        options=record.record("options", _read_options),
        schema=record.record("columns", read_columns),
        clock=record.record("clock", read_clock),
        target_models=record.records("targets", _read_target),
        history=record.record("series", _read_history),
        static=record.optional_record("static", read_scaling),
        open_holidays=record.optional_record("open_holidays", read_holiday_names),
    )
    cleaners = [target_model.cleaner for target_model in model.target_models]
    used = [cleaner.holidays.names for cleaner in cleaners if cleaner and cleaner.holidays]
    warn_of_lost_holidays(filter(None, [*used, _open_holidays(model)]))
    return model


def _open_holidays(model: FittedForecaster) -> HolidayNames | None:
    return model.open_holidays


def _read_options(record: RecordReader) -> ForecastOptions:
    return ForecastOptions(**record.present_values(_OPTIONS))


def _target_record(target_model: TargetModel) -> Record:
    return {
        "seasons": target_model.seasons,
        "centres": target_model.centres,
        "ensembles": [ensemble_record(ensemble) for ensemble in target_model.ensembles],
        "mending": optional(cleaner_record, target_model.cleaner),
    }


def _read_target(record: RecordReader) -> TargetModel:
    return TargetModel(
        seasons=record.value("seasons", tuple[int, ...]),
        centres=record.array("centres"),
        ensembles=record.records("ensembles", read_ensemble),
        cleaner=record.optional_record("mending", _read_tagged_cleaner),
    )


def _read_tagged_cleaner(record: RecordReader) -> Cleaner:
    return record.by_tag({"cleaner": read_cleaner})


def _history_record(history: StoredHistory) -> Record:
    return {
        "panel": panel_record(history.panel),
        "stats": [{key: getattr(stats, key) for key in _STATS} for stats in history.stats],
    }


def _read_history(record: RecordReader) -> StoredHistory:
    return StoredHistory(
        record.record("panel", read_stored_panel), record.records("stats", _read_stats)
    )


def _read_stats(record: RecordReader) -> SeriesStats:
    return SeriesStats(**{key: record.array(key) for key in _STATS})
