"""One network of an ensemble: a view, fixed features, and the factor of its rows."""

import functools

import attrs
import numpy as np

from ..models.network import Engines, Sizes, blank_features, staged
from ..models.settings import Compute, Settings
from ..readout.factor import Factor, Solver
from ..readout.ridge import held_out_errors, solve
from ..recurrence.program import Program
from .strips import Origins, Rows, Strip
from .tracks import Track
from .views import View

_RIDGES = 10.0 ** np.arange(-7, 3.1, 0.5)

Fold = tuple[np.ndarray, np.ndarray]  # masks of the rows to fit, and of those held out


@attrs.frozen(eq=False)
class Recipe:
    architecture: str
    program: Program
    settings: Settings
    view: View
    smoothed: bool  # whether its anchor is fitted
    prior: float  # the least ridge, summed over the rows
    drifts: bool = False  # whether the intercept escapes the ridge


@attrs.frozen(eq=False)
class Member:
    architecture: str
    view: View
    engines: Engines
    drifts: bool
    ridge: float
    factor: Factor
    coefficients: np.ndarray

    def predict(self, strip: Strip, origins: Origins, compute: Compute) -> np.ndarray:
        return strip.restored(
            origins, self.engines.on(compute).predict(Rows(strip, origins), self.coefficients)
        )

    def reduce(
        self, strip: Strip, origins: Origins, compute: Compute, least_ridge: float | None = None
    ) -> Factor:
        solver = Solver("auto", self.ridge if least_ridge is None else least_ridge)
        return self.engines.on(compute).factors(
            Rows(strip, origins), [(0, len(origins))], self.view.reach, solver
        )[0]

    def solved(self, factor: Factor) -> "Member":
        if factor.rows < 1e-9:
            coefficients = np.zeros((1 + self.engines.features.count, self.view.reach))
        else:
            coefficients = solve(self.posed(factor), self.view.reach, self.ridge)[not self.drifts :]
        # A copy, laid out as a loaded model's is: the last bit of a product depends on the layout.
        return attrs.evolve(self, factor=factor, coefficients=coefficients.copy())

    def posed(self, factor: Factor) -> Factor:
        """Behind an intercept that nothing needs, the true one is shrunk like any coefficient."""
        if self.drifts:
            return factor
        triangle = np.zeros(np.add(factor.triangle.shape, 1))
        triangle[0, 0], triangle[1:, 1:] = factor.triangle[0, 0], factor.triangle
        return Factor(triangle)


def usable(view: View, tracks: list[Track], origins: Origins) -> np.ndarray:
    """A log needs values above 0."""
    return np.array([not view.log or track.positive for track in tracks])[origins.track]


def fit_member(
    recipe: Recipe,
    tracks: list[Track],
    origins: Origins,
    folds: list[Fold],
    scored: list[Origins],
    compute: Compute,
) -> tuple[Member, list[np.ndarray]]:
    """The member on all the rows, and its forecasts from `scored` when each fold was held out."""
    strip = Strip(recipe.view, tracks, recipe.settings.forgetting)
    strip.calibrate(origins, recipe.smoothed)
    view, settings = strip.view, recipe.settings
    features = blank_features(
        recipe.program, settings, Sizes(view.steps, view.channels, view.reach, view.side), compute
    )
    engines = (
        staged(Engines(features), Rows(strip, origins), compute)
        if len(origins)
        else Engines(features)
    )
    least = min(recipe.prior * view.direct_gain**2 / max(len(origins), 1), _RIDGES[-1])
    ridges = _RIDGES[least <= _RIDGES] if settings.ridge is None else np.array([settings.ridge])
    member = Member(
        recipe.architecture,
        view,
        engines,
        recipe.drifts,
        float(ridges[0]),
        Factor.empty(0),
        np.empty(0),
    )

    def factor(rows: np.ndarray) -> Factor:
        return member.reduce(strip, origins[rows], compute, float(ridges[0]))

    pairs = [(factor(fitted), factor(held)) for fitted, held in folds]
    if len(ridges) > 1 and (weighty := [pair for pair in pairs if pair[0].rows > 1e-9]):
        errors = sum(
            held_out_errors(member.posed(a), member.posed(b), view.reach, ridges)
            for a, b in weighty
        )
        member = attrs.evolve(member, ridge=float(ridges[np.argmin(errors)]))
    forecasts = [
        member.solved(fitted).predict(strip, rows, compute)
        for (fitted, _), rows in zip(pairs, scored)
    ]
    rest = ~np.logical_or(*folds[-1]) if folds else np.ones(len(origins), bool)
    return member.solved(
        functools.reduce(Factor.merge, pairs[-1] if pairs else (), factor(rest))
    ), forecasts
