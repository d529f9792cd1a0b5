"""SystemModel: a system's outputs from its inputs alone."""

import os
from typing import TYPE_CHECKING, Any, Literal, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import InputError, check_flag, check_integer, warn
from .._base.threads import serial_blas
from ..engine.compute import Compute
from ..estimators.options import Parameters, Seed, check_ridge, check_seed, check_size
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..plugin.registry import as_architecture
from ..recurrence.stacking import stack
from ..storage.model_file import save_model
from ..storage.records import RecordReader
from .committee import Committee, RunState
from .design import ALL
from .diagnosis import diagnosed
from .drift import without_drift
from .problem import Problem
from .record import ensemble_record, read_ensemble
from .records import records_of, signal
from .search import Request, Search
from .weights import for_a_regressor

if TYPE_CHECKING:
    import pandas as pd

_NO_BETTER_THAN_THE_MEAN = 0.9  # a held-out RMSE, in deviations


@attrs.define(eq=False, slots=False, kw_only=True)
class SystemModel(Parameters):
    """Learns y[t] from earlier outputs and from inputs up to u[t], and runs on its own outputs.

    A fit is many least-squares passes. What is left as None or "auto" is chosen by the error of
    free runs on held-out parts of the records.

    Parameters
    ----------
    architecture, backend : a plugin's name, or an object.
    window : how many values stand for the past of each signal.
    hidden, layers : neurons in a layer, and stacked layers. `hidden=0` gives a linear model.
    ridge : the penalty for each row, or "auto".
    members : the most networks whose runs are averaged.
    trials : the most networks that the search fits. The time of a fit goes with it.
    dtype : "float64" or "float32", for the neurons.
    threads : None for all cores. The result does not depend on it.
    random_state : the seed of the weights and of the search.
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
    _committee: Committee | None = attrs.field(default=None, init=False, repr=False)

    @serial_blas
    def fit(self, u: ArrayLike | None, y: ArrayLike, id: ArrayLike | None = None) -> "SystemModel":
        """Learn from evenly sampled records, and return the model.

        Parameters
        ----------
        u : the inputs, (T,) or (T, inputs); None for a system that has none.
        y : the outputs, (T,) or (T, outputs).
        id : (T,), the record of each row. Or give `u` and `y` as lists, with an array for each.
        """
        request = self._request()
        records, flat = records_of(u, y, id, request.window or 0)
        structure = diagnosed(records, request)
        problem = Problem.of(records, structure)
        shares = Search(problem, request).members()
        networks = tuple(each.network for each in shares)
        if problem.driven and networks[0].error > _NO_BETTER_THAN_THE_MEAN:
            warn(
                "in held-out free runs, the model does no better than the outputs' mean: the "
                "inputs may not explain them."
            )
        inputs = records.inputs.values
        committee = Committee(
            problem.input_scaling,
            problem.output_scaling,
            problem.limits,
            flat,
            networks,
            structure,
            shares=np.array(list(shares.values())),
            input_range=np.array([inputs.min(axis=0), inputs.max(axis=0)]),
        )
        self._committee = without_drift(committee, records, request.compute)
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

    @serial_blas
    def simulate(
        self,
        u: ArrayLike | int,
        y0: ArrayLike | None = None,
        *,
        state: RunState | None = None,
        return_state: bool = False,
    ) -> np.ndarray | tuple[np.ndarray, RunState]:
        """The outputs (T,) or (T, outputs). They start with `y0`, and the rest is a free run.

        Parameters
        ----------
        u : the inputs, (T,) or (T, inputs); for a system that has none, the number of steps T.
        y0 : the first outputs, which are known: one or more rows.
        state : in place of `y0`, where an earlier call stopped. The pieces equal one long call.
        return_state : whether to return `(outputs, state)`.
        """
        committee, compute = self._fitted(), self._compute()
        check_flag("return_state", return_state)
        inputs = _inputs(committee, u)
        if (y0 is None) == (state is None):
            raise InputError("give either y0, the first outputs, or the state of an earlier call.")
        if y0 is not None:
            outputs = _known_outputs(committee, y0, len(inputs))
            state = committee.start(inputs[: len(outputs)], outputs, compute)
        elif isinstance(state, RunState) and state.owner == committee.fingerprint:
            outputs = np.empty((0, len(state.level)))
        else:
            raise InputError("state must be what simulate(return_state=True) of this model gave.")
        if len(outputs) < len(inputs):
            run, state = committee.run(state, inputs[len(outputs) :], compute)
            outputs = np.vstack([outputs, run])
        result = (outputs[:, 0] if committee.flat else outputs).copy()
        return (result, state) if return_state else result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to the file `path`, which `prelm_core.load` opens."""
        record = {"fitted": ensemble_record(self._fitted())}
        arguments = self.get_params(deep=False) | {"dtype": self._compute().dtype}
        save_model(path, "SystemModel", arguments, record)

    @classmethod
    def _from_record(cls, arguments: dict[str, Any], record: RecordReader) -> "SystemModel":
        """Rebuild the model that `save` wrote."""
        model = cls(**arguments)
        model._committee = record.record("fitted", read_ensemble)
        return model

    @property
    def chosen_(self) -> "pd.DataFrame":
        """A row for each network. `error` is its held-out free-run RMSE, in deviations."""
        import pandas as pd

        committee = self._fitted()
        members = committee.members
        columns = {
            "window": [each.window for each in members],
            "hidden": [each.features.reservoir.shape.hidden for each in members],
            "ridge": [each.ridge for each in members],
            "error": [each.error for each in members],
            "pole": [each.pole for each in members],
            "share": 1 / len(members) if committee.shares is None else committee.shares,
        }
        return pd.DataFrame(columns)

    @property
    def delays_(self) -> tuple[int, ...]:
        """The dead time of each input in steps, as far as it is taken out before the window."""
        return self._fitted().known_structure.delays

    @property
    def integrates_(self) -> tuple[bool, ...]:
        """For each output, whether it is simulated as the sum of its changes."""
        return self._fitted().known_structure.integrates

    def _request(self) -> Request:
        check_size(self.hidden or 0, self.layers)
        return Request(
            stack(for_a_regressor(as_architecture(self.architecture).program()), self.layers),
            None if self.window is None else check_integer("window", self.window, most=ALL),
            self.hidden,
            check_ridge(self.ridge),
            check_integer("members", self.members),
            check_integer("trials", self.trials),
            check_seed(self.random_state),
            self._compute(),
        )

    def _fitted(self) -> Committee:
        if self._committee is None:
            raise InputError("this SystemModel is not fitted yet. Call fit first.")
        return self._committee

    def _compute(self) -> Compute:
        return Compute(self.backend, self.dtype, self.threads)


def _inputs(committee: Committee, u: ArrayLike | int) -> np.ndarray:
    if count := len(committee.inputs.mean):
        return _as_wide("u", signal("u", u), count)
    if np.ndim(u):
        raise InputError("this system was fitted with no input, so u is the number of steps.")
    return np.empty((check_integer("the number of steps", u), 0))


def _known_outputs(committee: Committee, y0: ArrayLike, steps: int) -> np.ndarray:
    count = len(committee.outputs.mean)
    one_row = np.ndim(y0) == 0 or (np.ndim(y0) == 1 and count > 1)
    known = _as_wide("y0", signal("y0", np.reshape(y0, (1, -1)) if one_row else y0), count)
    if len(known) > steps:
        raise InputError(f"y0 has {len(known):,} samples, more than the {steps:,} of u.")
    return known


def _as_wide(name: str, values: np.ndarray, count: int) -> np.ndarray:
    if values.shape[1] != count:
        raise InputError(
            f"{name} has {values.shape[1]} column(s), and the model was fitted on {count}."
        )
    return values
