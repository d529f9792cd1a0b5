"""The window network: a recurrence over the latest values, and a readout for each step ahead."""

import functools
from typing import ClassVar

import attrs
import numpy as np

from ...engine.compute import Compute
from ...engine.features import WindowFeatures, require_readout_memory
from ...readout.factor import Factor, Solver
from ...readout.ridge import solve_ridge
from ...readout.selection import held_out_errors
from ...recurrence.program import Program
from ...recurrence.reservoir import Shape
from ..features.histories import Histories
from ..features.windows import WindowCutter, WindowDesign, WindowRows
from ..options import ForecastOptions
from ..preparation import Preparation
from ..series.target_series import Origins, TargetSeries
from .folds import ValidationFold
from .member import ValidatedMember

_RIDGES = 10.0 ** np.arange(-7, 3.1, 0.5)
_CENTRING_ROWS = 1000
_NO_ROWS = 1e-9  # a total weight below this teaches nothing


@attrs.frozen(eq=False)
class WindowNetwork:
    """A Member."""

    keeps_sample_fit: ClassVar[bool] = False
    architecture: str
    design: WindowDesign
    features: WindowFeatures
    drifts: bool  # whether the intercept escapes the ridge
    ridge: float
    factor: Factor
    coefficients: np.ndarray

    @property
    def lookback(self) -> int:
        return self.design.lookback

    @property
    def preparation(self) -> Preparation:
        return self.design.preparation

    def suits(self, series: TargetSeries) -> np.ndarray:
        return self.design.preparation.suits(series)

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        return self.forecast(
            WindowCutter(self.design, histories.series), histories.origins, compute
        )

    def reduce(self, histories: Histories, forgetting: float, compute: Compute) -> Factor:
        series, origins = histories.series, histories.origins
        suited = origins.take(self.suits(series)[origins.series])
        return self.factor_of(WindowCutter(self.design, series, forgetting), suited, compute)

    def update(self, factor: Factor, old_weight: float) -> "WindowNetwork":
        return self.solved(self.factor.weighted(old_weight).merge(factor))

    def describe(self) -> dict[str, object]:
        return {
            "member": "window",
            "architecture": self.architecture,
            "hidden": self.features.reservoir.shape.hidden,
            "window": self.design.window,
            "adjusted": bool(self.design.decays),
            "log": self.design.preparation.log,
            "calendar": self.design.preparation.calendar_text(self.design.harmonics),
            "ridge": self.ridge,
        }

    def forecast(self, windows: WindowCutter, origins: Origins, compute: Compute) -> np.ndarray:
        outputs = self.features.predict(WindowRows(windows, origins), self.coefficients, compute)
        return windows.restored(origins, outputs)

    def factor_of(self, windows: WindowCutter, origins: Origins, compute: Compute) -> Factor:
        rows, solver = WindowRows(windows, origins), Solver("auto", self.ridge)
        return self.features.factor(rows, self.design.direct_horizon, solver, compute)

    def solved(self, factor: Factor) -> "WindowNetwork":
        if factor.rows < _NO_ROWS:
            coefficients = np.zeros((1 + self.features.count, self.design.direct_horizon))
        else:
            coefficients = solve_ridge(
                factor, self.design.direct_horizon, self.ridge, shrink_intercept=not self.drifts
            )
        # A copy, laid out as a loaded model's is: the last bit of a product depends on the layout.
        return attrs.evolve(self, factor=factor, coefficients=coefficients.copy())


@attrs.frozen(eq=False)
class WindowSpec:
    """A window network before its fit."""

    architecture: str
    program: Program
    hidden: int
    seed: int
    options: ForecastOptions
    design: WindowDesign
    smoothed: bool  # whether its anchor is fitted
    least_ridge: float  # summed over the rows
    drifts: bool

    def fit(
        self, histories: Histories, folds: list[ValidationFold], compute: Compute
    ) -> ValidatedMember:
        origins, direct_horizon = histories.origins, self.design.direct_horizon
        whole = histories.remaining >= direct_horizon
        windows = self._centred_windows(histories.series, origins.take(whole))
        ridges = self._ridges(int(whole.sum()))
        blank = self._blank(windows, origins.take(whole), float(ridges[0]), compute)

        def factor(rows: np.ndarray) -> Factor:
            return blank.factor_of(windows, origins.take(rows & whole), compute)

        pairs = [(factor(fold.fitted_steps == direct_horizon), factor(fold.held)) for fold in folds]
        network = attrs.evolve(blank, ridge=_best_ridge(blank, pairs, ridges))
        forecasts = [
            network.solved(fitted).forecast(windows, origins.take(fold.scored), compute)
            for fold, (fitted, _) in zip(folds, pairs)
        ]
        rest = ~(folds[-1].held | (folds[-1].fitted_steps == direct_horizon)) if folds else whole
        total = functools.reduce(Factor.merge, pairs[-1] if pairs else (), factor(rest))
        return ValidatedMember(
            network.solved(total), np.vstack([np.empty((0, direct_horizon)), *forecasts])
        )

    def _centred_windows(self, series: TargetSeries, origins: Origins) -> WindowCutter:
        windows = WindowCutter(self.design, series, self.options.forgetting)
        if len(origins):
            some = origins.take(slice(None, None, len(origins) // _CENTRING_ROWS + 1))
            centring = self.design.centring.fitted(windows.adjusted(some), self.smoothed)
            windows.design = attrs.evolve(self.design, centring=centring)
        return windows

    def _ridges(self, rows: int) -> np.ndarray:
        if self.options.ridge is not None:
            return np.array([self.options.ridge])
        least = self.least_ridge * self.design.direct_gain**2 / max(rows, 1)
        return _RIDGES[min(least, _RIDGES[-1]) <= _RIDGES]

    def _blank(
        self, windows: WindowCutter, origins: Origins, ridge: float, compute: Compute
    ) -> WindowNetwork:
        design = windows.design
        columns = 1 + self.hidden * self.options.layers + design.side + design.direct_horizon
        require_readout_memory(columns, self.hidden, 0, compute)
        shape = Shape(design.steps, design.channels, self.hidden)
        features = WindowFeatures.draw(self.program, shape, self.seed, False, design.side)
        if len(origins):
            features = features.with_first_stage(WindowRows(windows, origins), compute)
        return WindowNetwork(
            self.architecture, design, features, self.drifts, ridge, Factor.empty(0), np.empty(0)
        )


def _best_ridge(
    network: WindowNetwork, pairs: list[tuple[Factor, Factor]], ridges: np.ndarray
) -> float:
    errors = np.zeros(len(ridges))
    for fitted, held in pairs if len(ridges) > 1 else []:
        if fitted.rows > _NO_ROWS:
            errors += held_out_errors(
                fitted,
                held,
                network.design.direct_horizon,
                ridges,
                shrink_intercept=not network.drifts,
            )
    return float(ridges[errors.argmin()])
