"""RecurrentELM: the scikit-learn face of a network."""

import functools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    RegressorMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_array, validate_data

from .._base.errors import InputError, check_flag, check_integer
from ..engine.compute import Compute, Seed, Settings
from ..engine.dask_arrays import dataset, each_row
from ..engine.examples import Examples, finite
from ..engine.first_stage import states_along
from ..estimators.scikit_learn import NotFitted, checked_numbers
from ..panel.ragged import Ragged
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..plugin.registry import as_architecture
from .inputs import chosen_rows, numbers_of, series_of
from .training import Network, Sizes, extend, train

States = np.ndarray | list[np.ndarray]


class RecurrentELM(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, RegressorMixin, BaseEstimator
):
    """A recurrent network with fixed random weights and a least-squares readout.

    X holds windows, (n, Q) or (n, Q, S), oldest step first; y is (n,) or (n, D).

    Parameters
    ----------
    architecture, backend : a plugin's name, or an object.
    hidden, layers : neurons in a layer, and stacked layers. The readout sees all of them.
    ridge : the penalty for each row, or "auto" for the one that does best on the latest rows.
    direct : whether the readout also sees the window's own values.
    standardize : whether each input channel is scaled by its training mean and deviation.
    feedback : the channels of X that hold the system's past outputs.
    solver : "qr", "gram" (normal equations in float64), or "auto" for gram where that is safe.
    dtype : "float32" or "float64", for H. The readout is always float64.
    threads : None for all cores. The result does not depend on it.
    random_state : the seed of the weights.
    forgetting : each row's weight is this to the power of the number of rows after it.
    pooling : summaries of each neuron over the window that make up H, in place of its last state:
        one or several of "last", "mean", "max", "share", "crossings", "run" and "position".
    """

    def __init__(
        self,
        architecture: str | Architecture = "lstm",
        backend: str | Backend = "auto",
        hidden: int = 100,
        layers: int = 1,
        ridge: float | str = "auto",
        direct: bool = True,
        standardize: bool = True,
        feedback: tuple[int, ...] = (0,),
        solver: str = "auto",
        dtype: str = "float32",
        threads: int | None = None,
        random_state: Seed = 0,
        forgetting: float = 1.0,
        pooling: str | Sequence[str] | None = None,
    ) -> None:
        self.architecture = architecture
        self.backend = backend
        self.hidden = hidden
        self.layers = layers
        self.ridge = ridge
        self.direct = direct
        self.standardize = standardize
        self.feedback = feedback
        self.solver = solver
        self.dtype = dtype
        self.threads = threads
        self.random_state = random_state
        self.forgetting = forgetting
        self.pooling = pooling

    def fit(self, X: ArrayLike, y: ArrayLike) -> "RecurrentELM":
        """Fit to windows X (n, Q) or (n, Q, S) and y (n,) or (n, D). Returns the model."""
        settings = Settings(
            check_integer("hidden", self.hidden), self.layers, self.ridge, self.direct,
            self.standardize, self.feedback, self.solver, self.forgetting, self.random_state,
            self.pooling,
        )  # fmt: skip
        program = as_architecture(self.architecture).program()
        # Column names are noted on a blank copy, so that a failed fit leaves this model as it was.
        blank = RecurrentELM()
        windows = blank._windows(X, reset=True)
        targets, flat = _targets(y, len(windows))
        sizes = Sizes(windows.shape[1], windows.shape[2], targets.shape[1])
        network = train(program, settings, sizes, dataset(windows, targets), self._compute())
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update(
            {name: value for name, value in vars(blank).items() if name.endswith("_")}
        )
        self._network, self._flat = network, flat
        return self

    def partial_fit(self, X: ArrayLike, y: ArrayLike) -> "RecurrentELM":
        """Add rows X and y, as for `fit`, and return the model.

        The first batch fixes the settings, the scaling and any first stage.
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        windows = self._windows(X)
        targets, _ = _targets(y, len(windows))
        if targets.shape[1] != (expected := self._network.coefficients.shape[1]):
            raise InputError(
                f"y has {targets.shape[1]} column(s), and the model was fitted on {expected}."
            )
        self._network = extend(self._network, dataset(windows, targets), self._compute())
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """For windows X (n, Q) or (n, Q, S): (n,) or (n, D), as y was."""
        network = self._fitted()
        work = functools.partial(network.predict, compute=self._compute())
        predicted = each_row(work, self._windows(X), network.coefficients.shape[1], "float64")
        return predicted[:, 0] if self._flat else predicted

    def transform(self, X: ArrayLike) -> np.ndarray:
        """H (n, hidden × layers × pools): the state after each window of X, or its pools."""
        work = functools.partial(_hidden, self._fitted(), self._compute())
        return each_row(work, self._windows(X), self._n_features_out, self.dtype)

    def states(
        self,
        X: ArrayLike | Sequence[ArrayLike],
        *,
        steps: Sequence[int] | None = None,
        state: ArrayLike | None = None,
        return_state: bool = False,
    ) -> States | tuple[States, np.ndarray]:
        """Run each series once, and give `h` after each of its steps.

        Parameters
        ----------
        X : (n, T) or (n, T, S) for any T, or a list of series (T,) or (T, S) of unequal lengths.
        steps : the only steps to give, counted from each series' start, or from its end if below 0.
        state : (n, size), as an earlier call returned it, to go on from there and not from zero.
        return_state : whether to return the state after each series' last step as well.

        Returns
        -------
        (n, T, hidden × layers), or (n, len(steps), hidden × layers). For every step of unequal
        series, a list of arrays (T, hidden × layers).
        """
        engine, wants_state = (
            self._fitted().engines.on(self._compute()),
            check_flag("return_state", return_state),
        )
        series = series_of(X, engine.features.reservoir.shape.inputs)
        if state is not None:
            state = finite("state", np.atleast_1d(numbers_of("state", state)))
        if steps is None:
            hidden, state = states_along(engine, series, None, state)
            result = _by_series(series.with_values(hidden))
        else:
            rows = chosen_rows(series, steps)
            reads, places = np.unique(rows, return_inverse=True)
            hidden, state = states_along(engine, series, reads, state)
            result = hidden[places.reshape(rows.shape)]
        return (result, state) if wants_state else result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to the file `path`, which `prelm_core.load` opens."""
        from ..storage.kinds import save

        save(self, path)

    @property
    def weights_(self) -> dict[str, np.ndarray]:
        """A copy of the fixed random weights, by name."""
        weights = self._fitted().engines.features.reservoir.weights
        return {name: array.copy() for name, array in weights.items()}

    @property
    def ridge_(self) -> float:
        """The ridge that was used."""
        return self._fitted().ridge

    @property
    def _n_features_out(self) -> int:
        return self._fitted().engines.features.width

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_network")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.target_tags.multi_output = True
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _fitted(self) -> Network:
        if not self.__sklearn_is_fitted__():
            raise NotFitted("this RecurrentELM is not fitted yet. Call fit first.")
        return self._network

    def _compute(self) -> Compute:
        return Compute(self.backend, self.dtype, self.threads)

    def _windows(self, X: Any, reset: bool = False) -> np.ndarray:
        """X as (n, Q, S). Its values are checked later, block by block."""
        windows = checked_numbers(
            "X", X, lambda values, **rules: validate_data(self, values, reset=reset, **rules)
        )
        if windows.ndim > 3 or 0 in windows.shape:
            raise InputError(
                f"X must have the shape (n, Q) or (n, Q, S), not empty, and has {windows.shape}."
            )
        windows = windows if windows.ndim == 3 else windows[:, :, None]
        if not reset and windows.shape[2] != (
            inputs := self._network.engines.features.reservoir.shape.inputs
        ):
            raise InputError(
                f"X has {windows.shape[2]} channel(s), and the model was fitted on {inputs}."
            )
        return windows


def _hidden(network: Network, compute: Compute, examples: Examples) -> np.ndarray:
    return network.engines.on(compute).hidden(examples)


def _by_series(states: Ragged) -> States:
    if np.ptp(states.lengths):
        return np.split(states.values, states.starts[1:])
    return states.values.reshape(len(states), -1, states.values.shape[1])


def _targets(y: Any, count: int) -> tuple[np.ndarray, bool]:
    """y as (n, D), and whether it came flat."""
    if y is None:
        raise InputError("RecurrentELM requires y to be passed, but the target y is None.")
    targets = checked_numbers(
        "y",
        y,
        lambda values, **rules: check_array(values, ensure_2d=False, input_name="y", **rules),
    )
    if targets.ndim > 2 or len(targets) != count:
        raise InputError(
            f"y must have the shape ({count},) or ({count}, D) to match X, not {targets.shape}."
        )
    return (targets[:, None], True) if targets.ndim == 1 else (targets, False)
