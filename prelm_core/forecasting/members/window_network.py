"""The window network: a recurrence over the latest values, and a readout for each step ahead."""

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

_RIDGES = 10.0 ** np.arange(-7, 3.1, 0.5)  # for each row; the folds choose among these
_CENTRING_ROWS = 1000  # on at most so many, the centring is fitted
_NO_ROWS = 1e-9  # a total weight below this teaches nothing


@attrs.frozen(eq=False)
class WindowNetwork:
    """An EnsembleMember with random recurrent weights, and a ridge readout for each step."""

    keeps_sample_fit: ClassVar[bool] = False
    architecture: str
    design: WindowDesign
    features: WindowFeatures
    drifts: bool  # whether the intercept escapes the ridge
    ridge: float
    factor: Factor  # of [1 | features | targets]
    coefficients: np.ndarray  # (1 + features, direct horizon)

    @property
    def lookback(self) -> int:
        """How many of a series' latest values a forecast can depend on."""
        return self.design.lookback

    @property
    def preparation(self) -> Preparation:
        """The steps that a series goes through before its windows are cut."""
        return self.design.preparation

    def suits(self, series: TargetSeries) -> np.ndarray:
        """Return whether each series can be forecast, which with a log needs values above 0."""
        return self.design.preparation.suits(series)

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        """Return the forecasts, (origins, direct horizon), in the target's units."""
        return self.forecast(
            WindowCutter(self.design, histories.series), histories.origins, compute
        )

    def reduce(self, histories: Histories, forgetting: float, compute: Compute) -> Factor:
        """Return the factor of the rows at these origins, in the series that suit the network."""
        series, origins = histories.series, histories.origins
        suited = origins.take(self.suits(series)[origins.series])
        return self.reduce_rows(WindowCutter(self.design, series, forgetting), suited, compute)

    def update(self, factor: Factor, old_weight: float) -> "WindowNetwork":
        """Return the network with its readout solved again, for the old rows and the new."""
        return self.solve(self.factor.weighted(old_weight).merge(factor))

    def describe(self) -> dict[str, object]:
        """Return the network's row of `Forecaster.chosen_`."""
        return {
            "member": "window",
            "architecture": self.architecture,
            "hidden": self.features.reservoir.shape.hidden,
            "window": self.design.window,
            "adjusted": bool(self.design.decays),
            "log": self.design.preparation.log,
            "calendar": self.design.preparation.describe_calendar(self.design.harmonics),
            "ridge": self.ridge,
        }

    def forecast(self, windows: WindowCutter, origins: Origins, compute: Compute) -> np.ndarray:
        """Return the forecasts at these origins of `windows`, in the target's units."""
        outputs = self.features.predict(WindowRows(windows, origins), self.coefficients, compute)
        return windows.restore(origins, outputs)

    def reduce_rows(self, windows: WindowCutter, origins: Origins, compute: Compute) -> Factor:
        """Return the factor of the rows at these origins of `windows`."""
        rows, solver = WindowRows(windows, origins), Solver("auto", self.ridge)
        return self.features.factor(rows, self.design.direct_horizon, solver, compute)

    def solve(self, factor: Factor) -> "WindowNetwork":
        """Return the network with this factor, and the readout that its ridge gives."""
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
    """The MemberSpec of a window network."""

    architecture: str
    program: Program
    hidden: int
    seed: int
    options: ForecastOptions
    design: WindowDesign
    chooses_anchor: bool  # whether the weights that give a window's level are fitted
    least_ridge: float  # summed over the rows
    drifts: bool  # whether the intercept escapes the ridge

    def fit(
        self, histories: Histories, folds: list[ValidationFold], compute: Compute
    ) -> ValidatedMember:
        """Choose the ridge on the folds, and fit the network to every complete row."""
        origins, direct_horizon = histories.origins, self.design.direct_horizon
        complete = histories.remaining >= direct_horizon
        windows = self._fit_centring(histories.series, origins.take(complete))
        ridges = self._ridge_choices(int(complete.sum()))
        unfitted = self._draw_network(windows, origins.take(complete), float(ridges[0]), compute)

        def reduce(wanted: np.ndarray) -> Factor:
            return unfitted.reduce_rows(windows, origins.take(wanted & complete), compute)

        splits = [
            (reduce(fold.fitted_steps == direct_horizon), reduce(fold.held)) for fold in folds
        ]
        network = attrs.evolve(unfitted, ridge=_best_ridge(unfitted, splits, ridges))
        forecasts = [np.empty((0, direct_horizon))]
        for fold, (training, _) in zip(folds, splits):
            without_fold = network.solve(training)
            forecasts.append(without_fold.forecast(windows, origins.take(fold.scored), compute))
        if folds:  # the last fold has reduced all rows but those in the gap before it
            last, (training, held_out) = folds[-1], splits[-1]
            gap = ~last.held & (last.fitted_steps != direct_horizon)
            total = reduce(gap).merge(training).merge(held_out)
        else:
            total = reduce(complete)
        return ValidatedMember(network.solve(total), np.vstack(forecasts))

    def _fit_centring(self, series: TargetSeries, origins: Origins) -> WindowCutter:
        """Return the series' windows, with the design's centring fitted to some of the origins."""
        windows = WindowCutter(self.design, series, self.options.forgetting)
        if len(origins):
            some = origins.take(slice(None, None, len(origins) // _CENTRING_ROWS + 1))
            centring = self.design.centring.fit(windows.deseasonalized(some), self.chooses_anchor)
            windows.design = attrs.evolve(self.design, centring=centring)
        return windows

    def _ridge_choices(self, rows: int) -> np.ndarray:
        """Return the ridges among which the folds choose, for so many rows."""
        if self.options.ridge is not None:
            return np.array([self.options.ridge])
        least = self.least_ridge * self.design.direct_gain**2 / max(rows, 1)
        return _RIDGES[min(least, _RIDGES[-1]) <= _RIDGES]

    def _draw_network(
        self, windows: WindowCutter, origins: Origins, ridge: float, compute: Compute
    ) -> WindowNetwork:
        """Draw the random weights, and return a network that has no readout yet."""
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
    network: WindowNetwork, splits: list[tuple[Factor, Factor]], ridges: np.ndarray
) -> float:
    """Return the ridge with the least held-out error, from each fold's training and held factor."""
    if len(ridges) == 1:
        return float(ridges[0])
    targets, errors = network.design.direct_horizon, np.zeros(len(ridges))
    for training, held_out in splits:
        if training.rows > _NO_ROWS:
            errors += held_out_errors(
                training, held_out, targets, ridges, shrink_intercept=not network.drifts
            )
    return float(ridges[errors.argmin()])
