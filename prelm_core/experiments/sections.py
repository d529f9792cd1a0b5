"""The [data] and [model] tables of a config.

Each is an attrs class, whose fields give its keys, their types and their defaults.
docs/experiments.md says what the keys mean.
"""

import attrs
import numpy as np

from .._base.errors import InputError, check_choice, check_integer
from ..engine.compute import Compute
from ..estimators.options import check_ridge, check_size
from ..forecasting.options import MOST_HORIZON, MOST_WINDOW, ForecastOptions
from ..forecasting.series.holidays import check_holidays
from ..reading.schema import READING_OPTIONS, Schema, make_schema
from ..regression.training import RegressionOptions
from ..systems.hyperparameters import ALL
from .generators import MEMORY, check_task_name

_HELD_OUT_SHARE = 0.2  # of each series: the default size of the test part, and of a validation part
_DIGITS = 12  # to which sums of shares are rounded, so that 0.7 + 0.1 is 0.8
_GENERATOR_KEYS = ("length", "seed", "delays")
_LEAST_LENGTH, _MOST_LENGTH = 50, 1_000_000
_MOST_DELAYS = 2000
_MOST_ORIGINS = 10_000

_Columns = str | list[str]


@attrs.frozen
class DataConfig:
    """The [data] table: a file and how to read it, or a built-in task; and the splits."""

    file: str | None = None
    generate: str | None = attrs.field(
        default=None, converter=attrs.converters.optional(check_task_name)
    )
    target: _Columns = attrs.field(factory=list)
    label: str | None = None  # giving it makes the task one of classifying
    test: str | None = None
    time: _Columns = attrs.field(factory=list)
    id: _Columns = attrs.field(factory=list)
    exog: _Columns = attrs.field(factory=list)
    train: float | None = None
    validation: float | None = None
    length: int = 5000
    seed: int = 0
    delays: int = 100
    missing: str | float | list[str | float] = attrs.field(factory=list)
    freq: str | int | None = None
    aggregate: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    layout: str | None = None
    table: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.file is None and not self.generate:
            raise InputError("file is missing. Give it, or name a built-in task with generate.")
        self._check_keys_suit_source()
        if not (self.generate or self.target or self.label):
            raise InputError("target is missing. Give it to forecast, or give label to classify.")
        if self.test and not self.label:
            raise InputError("test is for classifying, and needs a label.")
        if self.train is not None and not 0 < self.train < 1:
            raise InputError(f"train must be a share between 0 and 1, not {self.train}.")
        if self.validation is not None and not 0 <= self.validation < 1:
            raise InputError(
                f"validation must be a share from 0 to below 1, not {self.validation}."
            )
        check_integer("length", self.length, _LEAST_LENGTH, _MOST_LENGTH)
        check_integer("seed", self.seed, least=0)
        check_integer("delays", self.delays, most=_MOST_DELAYS)

    def _check_keys_suit_source(self) -> None:
        """Raise an error if a key is set that the file, or the built-in task, would ignore."""
        defaults = {field.name: field.default for field in attrs.fields(DataConfig)}
        for key, value in attrs.asdict(self).items():
            if value in (defaults[key], []) or key in ("generate", "train", "validation"):
                continue
            if key == "delays" and self.generate != MEMORY:
                raise InputError(f'delays is for generate = "{MEMORY}".')
            if key in _GENERATOR_KEYS and not self.generate:
                raise InputError(f"{key} is for a built-in task, and needs generate.")
            if key not in _GENERATOR_KEYS and self.generate:
                raise InputError(f"{key} is for data from a file, and cannot go with generate.")

    def with_shares(self, validates_by_default: bool) -> "DataConfig":
        """Return the table with both `train` and `validation` set. The test part is the rest."""
        train, validation = self.train, self.validation
        if validation is None and validates_by_default:
            validation = _HELD_OUT_SHARE if train is None else round((1 - train) / 2, _DIGITS)
        validation = validation or 0.0
        if train is None:
            train = round(1 - _HELD_OUT_SHARE - validation, _DIGITS)
        if self.label:  # the test series have their own file
            return attrs.evolve(self, validation=validation)
        if train <= 0 or round(train + validation, _DIGITS) >= 1:
            raise InputError(
                f"data.validation is {validation:g}, which leaves nothing to fit to or to test on. "
                "Give a train and a validation that add up to less than 1."
            )
        return attrs.evolve(self, train=train, validation=validation)

    def split_points(self, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the first validation step and the first test step, for each of these lengths."""
        assert self.train is not None, "with_shares sets it"
        before_test = (
            round(self.train + self.validation, _DIGITS) if self.validation else self.train
        )
        return (self.train * lengths).astype(int), (before_test * lengths).astype(int)

    def schema(self) -> Schema:
        """Return the schema by which the file is read."""
        reading = {name: getattr(self, name) for name in READING_OPTIONS}
        return make_schema(self.target, self.time, self.id, self.exog, (), reading)


@attrs.frozen
class WindowModelConfig:
    """The [model] table of a window task, with one value for each swept key."""

    horizon: int = 1
    window: int = 10
    hidden: int = 50
    layers: int = 1
    ridge: float | str = "auto"
    direct: bool = True
    standardize: bool = True
    solver: str = "auto"
    dtype: str = "float32"
    threads: int | None = None

    def __attrs_post_init__(self) -> None:
        check_integer("horizon", self.horizon, 1, MOST_HORIZON)
        check_integer("window", self.window, 1, MOST_WINDOW)
        # Both of these check their values as they are built.
        self.regression_options(seed=0, target_count=1)
        Compute("auto", self.dtype, self.threads)

    def regression_options(self, seed: int, target_count: int) -> RegressionOptions:
        """Return the options of the network. The targets are its first channels, and feed back."""
        return RegressionOptions(
            hidden=self.hidden,
            layers=self.layers,
            ridge=self.ridge,
            direct=self.direct,
            standardize=self.standardize,
            feedback=tuple(range(target_count)),
            solver=self.solver,
            seed=seed,
        )


@attrs.frozen
class ClassifierConfig:
    """The [model] table of a classification task, with one value for each swept key."""

    hidden: int | None = None
    layers: int = 1
    ridge: float | str = "auto"
    class_weight: str | None = None
    dtype: str = "float32"
    threads: int | None = None

    def __attrs_post_init__(self) -> None:
        check_ridge(self.ridge)
        check_size(1 if self.hidden is None else self.hidden, self.layers)
        check_choice("class_weight", self.class_weight, [None, "balanced"])
        Compute("auto", self.dtype, self.threads)  # it checks its values as it is built


@attrs.frozen
class SequenceConfig:
    """The [model] table of a sequence task, with one value for each swept key."""

    horizon: int | None = None
    hidden: int = 500
    layers: int = 1
    washout: int = 100
    ridge: float | str = "auto"
    direct: bool = True
    standardize: bool = True
    lags: int = 10
    dtype: str = "float32"
    threads: int | None = None

    def __attrs_post_init__(self) -> None:
        check_integer("horizon", self.horizon or 0, 0, MOST_HORIZON)
        check_size(self.hidden, self.layers)
        check_integer("lags", self.lags, most=MOST_WINDOW)
        check_integer("washout", self.washout, least=0)
        check_ridge(self.ridge)
        Compute("auto", self.dtype, self.threads)


@attrs.frozen
class SystemConfig:
    """The [model] table of a system task, with one value for each swept key."""

    horizon: int | None = None
    known: int = 50
    window: int | None = None
    hidden: int | None = None
    layers: int = 1
    ridge: float | str = "auto"
    members: int = 5
    trials: int = 80
    dtype: str = "float64"
    threads: int | None = None

    def __attrs_post_init__(self) -> None:
        for key in ("horizon", "known", "window", "members", "trials"):
            if (value := getattr(self, key)) is not None:
                check_integer(key, value, most=ALL if key == "window" else None)
        check_size(self.hidden or 0, self.layers)
        check_ridge(self.ridge)
        Compute("auto", self.dtype, self.threads)


@attrs.frozen
class ForecastConfig:
    """The [model] table of a forecast task, with one value for each swept key."""

    horizon: int = 1
    origins: int = 20
    season: float | None = None
    window: int | None = None
    hidden: int | None = None
    layers: int = 1
    ridge: float | str = "auto"
    members: int | None = None
    log: bool | None = None
    calendar: bool | None = None
    scale: bool = True
    forgetting: float = 1.0
    robust: bool = True
    holidays: str | None = None
    dtype: str = "float32"
    threads: int | None = None

    def __attrs_post_init__(self) -> None:
        check_integer("origins", self.origins, most=_MOST_ORIGINS)
        self.forecast_options(seed=0)
        Compute("auto", self.dtype, self.threads)

    def forecast_options(self, seed: int) -> ForecastOptions:
        """Return the checked settings of the forecaster's fit."""
        others = attrs.filters.exclude("origins", "season", "holidays", "dtype", "threads")
        return ForecastOptions(
            seasons=self.season,
            holidays=check_holidays(self.holidays),
            seed=seed,
            **attrs.asdict(self, filter=others),
        )


ModelConfig = WindowModelConfig | ClassifierConfig | SequenceConfig | SystemConfig | ForecastConfig

MODEL_TABLES: dict[str, type[ModelConfig]] = {
    "window": WindowModelConfig,
    "classify": ClassifierConfig,
    "sequence": SequenceConfig,
    "system": SystemConfig,
    "forecast": ForecastConfig,
}
KINDS_WITH_BASELINE = ("sequence", "system", "forecast")  # they also validate by default
# These keys say what is scored, so runs that differ in one of them are never ranked together.
PROTOCOL_KEYS = ("horizon", "known", "origins")
