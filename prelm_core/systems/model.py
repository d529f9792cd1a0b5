"""SystemModel, the public estimator that simulates a system's outputs from its inputs."""

import os
from typing import TYPE_CHECKING, Any, Literal, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import InputError, check_flag, check_integer, warn, warns_once
from .._base.threads import serial_blas
from ..engine.compute import Compute
from ..estimators.options import Parameters, Seed, check_ridge, check_seed, check_size
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..plugin.registry import as_architecture
from ..recurrence.stacking import stack
from ..storage.model_file import save_model
from ..storage.records import RecordReader
from .detection import detect_structure
from .ensemble import RunState, SystemEnsemble, build_ensemble, correct_drift
from .export import export_system
from .hyperparameters import ALL
from .measurements import check_known_outputs, check_measurements, check_run_inputs
from .options import SystemOptions
from .preparation import prepare
from .record import ensemble_record, read_ensemble
from .search import search_networks
from .weights import adapt_to_regressor

if TYPE_CHECKING:
    import pandas as pd

_ERROR_OF_THE_MEAN = 0.9  # a held-out RMSE above so many deviations is no better than the mean


@attrs.define(eq=False, slots=False, kw_only=True)
class SystemModel(Parameters):
    """A model of a dynamical system, which is simulated from its inputs alone.

    It learns y[t] from earlier outputs and the inputs up to u[t]. In a free run, it is fed its own
    outputs in place of measured ones.

    A fit is many least-squares passes. What is left as None or "auto" is chosen by the error of
    free runs on held-out parts of the records.

    Parameters
    ----------
    architecture, backend : a plugin's name, or an object.
    window : how many values stand for the past of each signal, or None.
    hidden, layers : neurons in a layer, and stacked layers. `hidden=0` gives a linear model.
    ridge : the penalty for each row, or "auto".
    members : the most networks whose runs are averaged.
    trials : the most networks that the search fits. The time of a fit goes with it.
    dtype : "float64" or "float32", for the neurons.
    threads : None for all cores. The result does not depend on it.
    random_state : the seed of the weights and of the search.

    Attributes
    ----------
    chosen_ : a table of the networks that are averaged.
    delays_ : the dead time that was found for each input.
    integrates_ : whether each output was found to be an integrator.
    """

    architecture: str | Architecture = "jordan"
    backend: str | Backend = "auto"
    window: int | None = None
    hidden: int | None = None
    layers: int = 1
    ridge: float | str = "auto"
    members: int = 5
    trials: int = 80
    dtype: str = "float64"
    threads: int | None = None
    random_state: Seed = 0
    _ensemble: SystemEnsemble | None = attrs.field(default=None, init=False, repr=False)

    @warns_once
    @serial_blas
    def fit(self, u: ArrayLike | None, y: ArrayLike, id: ArrayLike | None = None) -> "SystemModel":
        """Fit the model to evenly sampled records of the inputs and the outputs.

        Parameters
        ----------
        u : the inputs, (T,) or (T, inputs); None for a system that has none.
        y : the outputs, (T,) or (T, outputs).
        id : (T,), the record of each row. Or give `u` and `y` as lists, with an array for each.

        Returns
        -------
        The fitted model itself.
        """
        options = self._options()
        measurements = check_measurements(u, y, id, options.window)
        structure = detect_structure(measurements, options)
        data = prepare(measurements, structure)
        shares = search_networks(data, options)
        ensemble = build_ensemble(shares, data, measurements)
        if data.has_inputs and ensemble.members[0].error > _ERROR_OF_THE_MEAN:
            warn(
                "in held-out free runs, the model does no better than the outputs' mean: the "
                "inputs may not explain them."
            )
        self._ensemble = correct_drift(ensemble, measurements, options.compute)
        return self

    @overload
    def simulate(
        self, u: ArrayLike | int, y0: ArrayLike | None = None, *, state: RunState | None = None,
        return_state: Literal[False] = False,
    ) -> np.ndarray: ...  # fmt: skip

    @overload
    def simulate(
        self, u: ArrayLike | int, y0: ArrayLike | None = None, *, state: RunState | None = None,
        return_state: Literal[True],
    ) -> tuple[np.ndarray, RunState]: ...  # fmt: skip

    @warns_once
    @serial_blas
    def simulate(
        self,
        u: ArrayLike | int,
        y0: ArrayLike | None = None,
        *,
        state: RunState | None = None,
        return_state: bool = False,
    ) -> np.ndarray | tuple[np.ndarray, RunState]:
        """Simulate the outputs for these inputs, in a free run from known outputs or a state.

        Parameters
        ----------
        u : the inputs, (T,) or (T, inputs); for a system that has none, the number of steps T.
        y0 : the first outputs, which are known: one row, or several, (known,) or (known, outputs).
        state : in place of `y0`, where an earlier call stopped. The pieces equal one long call.
        return_state : whether to return the final state too.

        Returns
        -------
        outputs : (T,) or (T, outputs), as y was in `fit`. The first rows are `y0`, if it is given.
        state : only with `return_state`. A later call can go on from it, any number of times.
        """
        ensemble, compute = self._fitted(), self._compute()
        check_flag("return_state", return_state)
        inputs = check_run_inputs(u, columns=len(ensemble.input_scaling.mean))
        outputs, state = _start_run(ensemble, inputs, y0, state, compute)
        if len(outputs) < len(inputs):
            free_run, state = ensemble.run(state, inputs[len(outputs) :], compute)
            outputs = np.vstack([outputs, free_run])
        result = (outputs[:, 0] if ensemble.flat else outputs).copy()
        return (result, state) if return_state else result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to the file `path`, which `prelm_core.load` opens."""
        record = {"fitted": ensemble_record(self._fitted())}
        arguments = self.get_params(deep=False) | {"dtype": self._compute().dtype}
        save_model(path, "SystemModel", arguments, record)

    @warns_once
    @serial_blas
    def export(self, path: str | os.PathLike[str], dtype: str | None = None) -> None:
        """Write the fitted model as C99 source, which simulates one step in each call.

        Parameters
        ----------
        path : the `.c` file. A header beside it says how to call it. Its stem starts every C name.
        dtype : "float64" or "float32", for all values; None for the model's own. It warns if
            float32 would change the outputs notably, as it can after a fit with a tiny ridge.
        """
        ensemble, compute = self._fitted(), self._compute()
        export_system(ensemble, path, compute.dtype if dtype is None else dtype, compute)

    @classmethod
    def _from_record(cls, arguments: dict[str, Any], record: RecordReader) -> "SystemModel":
        """Rebuild the model that `save` wrote."""
        model = cls(**arguments)
        model._ensemble = record.record("fitted", read_ensemble)
        return model

    @property
    def chosen_(self) -> "pd.DataFrame":
        """A table with a row for each network, the best first.

        Its columns are the `window`, the `hidden` neurons in a layer, the `ridge`, the `error`
        (the RMSE of held-out free runs, in deviations of the outputs), the `pole` of the Laguerre
        chains, and the network's `share` of the average.
        """
        import pandas as pd

        ensemble = self._fitted()
        members = ensemble.members
        columns = {
            "window": [each.window for each in members],
            "hidden": [each.features.reservoir.shape.hidden for each in members],
            "ridge": [each.ridge for each in members],
            "error": [each.error for each in members],
            "pole": [each.pole for each in members],
            "share": ensemble.weights,
        }
        return pd.DataFrame(columns)

    @property
    def delays_(self) -> tuple[int, ...]:
        """The dead time of each input in steps, as far as it is taken out before the window."""
        return self._fitted().structure.delays

    @property
    def integrates_(self) -> tuple[bool, ...]:
        """Whether each output is an integrator, which is simulated as the sum of its changes."""
        return self._fitted().structure.integrates

    def _options(self) -> SystemOptions:
        """Check the constructor's arguments, and return them as the stages of a fit take them."""
        check_size(self.hidden or 0, self.layers)
        cell = adapt_to_regressor(as_architecture(self.architecture).program())
        return SystemOptions(
            program=stack(cell, self.layers),
            window=None if self.window is None else check_integer("window", self.window, most=ALL),
            hidden=self.hidden,
            ridge=check_ridge(self.ridge),
            members=check_integer("members", self.members),
            trials=check_integer("trials", self.trials),
            seed=check_seed(self.random_state),
            compute=self._compute(),
        )

    def _fitted(self) -> SystemEnsemble:
        """Return the fit, or raise an error if there is none."""
        if self._ensemble is None:
            raise InputError("this SystemModel is not fitted yet. Call fit first.")
        return self._ensemble

    def _compute(self) -> Compute:
        return Compute(self.backend, self.dtype, self.threads)


def _start_run(
    ensemble: SystemEnsemble,
    inputs: np.ndarray,
    y0: ArrayLike | None,
    state: RunState | None,
    compute: Compute,
) -> tuple[np.ndarray, RunState]:
    """Return the known outputs (known, outputs) and the state after them, from `y0` or `state`."""
    if (y0 is None) == (state is None):
        raise InputError("give either y0, the first outputs, or the state of an earlier call.")
    columns = len(ensemble.output_scaling.mean)
    if y0 is not None:
        known = check_known_outputs(y0, columns, steps=len(inputs))
        return known, ensemble.start(inputs[: len(known)], known, compute)
    if not isinstance(state, RunState) or state.owner != ensemble.fingerprint:
        raise InputError("state must be what simulate(return_state=True) of this model gave.")
    return np.empty((0, columns)), state
