"""SystemModel: a system's outputs from its inputs alone."""

import os
from typing import Any

import attrs
import numpy as np

from ..errors import InputError, warn, whole_number
from ..models.examples import finite
from ..models.moments import Moments
from ..models.settings import Compute, Settings, check_ridge, check_seed
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..plugin.registry import as_architecture
from .committee import LEEWAY, Committee, free_run, paired
from .search import Search, find_predictors

LEAST_SAMPLES = 20


@attrs.define(eq=False, slots=False, kw_only=True)
class SystemModel:
    """Learns y[t] from earlier outputs and from inputs up to u[t], and runs on its own outputs.

    What is left as None or "auto" is chosen by free-run error. At most `members` of the best
    networks are averaged. The other options are those of RecurrentELM.
    """

    architecture: str | Architecture = "jordan"
    backend: str | Backend = "auto"
    window: int | None = None
    hidden: int | None = None
    layers: int = 1
    ridge: float | str = "auto"
    members: int = 5
    dtype: str = "float64"
    threads: int | None = None
    random_state: Any = 0
    _committee: Committee | None = attrs.field(default=None, init=False, repr=False)

    def fit(self, u: Any, y: Any) -> "SystemModel":
        """Inputs (T,) or (T, inputs), and outputs (T,) or (T, outputs), evenly sampled."""
        Settings(self.hidden or 0, self.layers)
        window = None if self.window is None else whole_number("window", self.window, most=20_000)
        search = Search(
            as_architecture(self.architecture).program(),
            window,
            self.hidden,
            self.layers,
            check_ridge(self.ridge),
            whole_number("members", self.members),
            check_seed(self.random_state),
        )
        inputs, outputs = _signal("u", u), _signal("y", y)
        if len(inputs) != len(outputs):
            raise InputError(
                f"u has {len(inputs):,} samples and y has {len(outputs):,}. They must be equally "
                "long."
            )
        if len(outputs) < (least := LEAST_SAMPLES + (window or 0)):
            raise InputError(
                f"there are {len(outputs):,} samples, and a model needs at least {least:,}."
            )
        scalings = Moments.of(inputs).scaling(), Moments.of(outputs).scaling()
        inputs, outputs = scalings[0].apply(inputs), scalings[1].apply(outputs)
        leeway = LEEWAY * np.maximum(np.ptp(outputs, axis=0), 1)
        limits = np.array([outputs.min(axis=0) - leeway, outputs.max(axis=0) + leeway])
        predictors = find_predictors(inputs, outputs, limits, search, self._compute())
        if predictors[0].error > 0.9:
            warn(
                "in held-out free runs, the model does no better than the outputs' mean: the "
                "inputs may not explain them."
            )
        self._committee = Committee(*scalings, limits, np.ndim(y) == 1, predictors)
        return self

    def simulate(self, u: Any, y0: Any) -> np.ndarray:
        """Outputs as long as `u`. They start with the known `y0`, and the rest is a free run."""
        committee, inputs = self._fitted(), _signal("u", u)
        count = len(committee.outputs.mean)
        known = _signal(
            "y0",
            np.reshape(y0, (1, -1)) if np.ndim(y0) == 0 or (np.ndim(y0) == 1 and count > 1) else y0,
        )
        for name, given, scaling in [
            ("u", inputs, committee.inputs),
            ("y0", known, committee.outputs),
        ]:
            if given.shape[1] != len(scaling.mean):
                raise InputError(
                    f"{name} has {given.shape[1]} column(s), and the model was fitted on "
                    f"{len(scaling.mean)}."
                )
        if len(known) > len(inputs):
            raise InputError(f"y0 has {len(known):,} samples, more than the {len(inputs):,} of u.")
        outputs = np.pad(committee.outputs.apply(known), ((0, len(inputs) - len(known)), (0, 0)))
        runs = []
        for each in committee.predictors:
            steps = np.pad(
                paired(committee.inputs.apply(inputs), outputs, each.window), ((0, 1), (0, 0))
            )
            runs.append(
                free_run(
                    each.engines,
                    each.coefficients[None],
                    steps[None, len(known) :],
                    committee.limits,
                    self._compute(),
                )[0]
            )
        run = _averaged(np.array(runs), committee.limits, len(known))
        result = np.vstack([known, run * committee.outputs.deviation + committee.outputs.mean])
        return result[:, 0] if committee.flat else result

    def save(self, path: str | os.PathLike[str]) -> None:
        from ..storage.kinds import save

        save(self, path)

    @property
    def chosen_(self) -> Any:
        """A frame with a row for each network, and its held-out free-run RMSE in deviations."""
        import pandas as pd

        rows = [
            (each.window, each.engines.features.reservoir.shape.hidden, each.ridge, each.error)
            for each in self._fitted().predictors
        ]
        return pd.DataFrame(rows, columns=["window", "hidden", "ridge", "error"])

    def _fitted(self) -> Committee:
        if self._committee is None:
            raise InputError("this SystemModel is not fitted yet. Call fit first.")
        return self._committee

    def _compute(self) -> Compute:
        return Compute(self.backend, self.dtype, self.threads)


def _averaged(runs: np.ndarray, limits: np.ndarray, first: int) -> np.ndarray:
    outside = ((runs <= limits[0]) | (runs >= limits[1])).any(axis=2)
    diverged = outside.any(axis=1)
    if diverged.any():
        outcome = (
            "It is held at that limit, and cannot be trusted"
            if diverged.all()
            else "The result averages the others"
        )
        warn(
            f"the free run diverges at step {first + int(outside.any(axis=0).argmax()):,} in "
            f"{diverged.sum()} of {len(runs)} network(s): "
            f"it is {LEEWAY:g} times the training range outside that range. {outcome}. Are the "
            "inputs like those of the fit?"
        )
    return runs[~diverged | diverged.all()].mean(axis=0)


def _signal(name: str, given: Any) -> np.ndarray:
    """(T, channels)"""
    try:
        values = np.asarray(given).astype(
            np.float64, casting="same_kind" if np.iscomplexobj(given) else "unsafe"
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from error
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"{name} must have the shape (T,) or (T, channels), not empty, and has {values.shape}."
        )
    return finite(name, values.reshape(len(values), -1))
