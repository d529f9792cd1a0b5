"""Writes a fitted system as C: its constants, its state and each member's network.

The functions that are the same for every system are in `c_templates`.
"""

import os
import textwrap
from string import Template

import attrs
import numpy as np

from .._base.errors import InputError, collect_warnings, warn
from ..engine.compute import Compute
from ..export.c_file import CFile, for_each
from ..export.cell import add_cell
from ..panel.ragged import Ragged
from . import c_templates
from .ensemble import INPUT_MARGIN, OUTLIER_DEVIATIONS, SystemEnsemble
from .network import SystemNetwork

_SETTLING_STEPS = 1000  # for which the first input is held, in a run with no measured outputs

# The effect of float32 is measured by a run in which each input follows one slow sine wave.
_PROBE_STEPS = 200
# It matters above this share of the held-out error, unless it is below so many deviations.
_TOLERATED_SHARE_OF_ERROR = 0.1
_NEGLIGIBLE_ROUNDING = 1e-3


def export_system(
    ensemble: SystemEnsemble, path: str | os.PathLike[str], dtype: str, compute: Compute
) -> None:
    """Write the ensemble to the C file `path` and its header, and warn if `dtype` is too coarse."""
    networks = [member for member in ensemble.members if isinstance(member, SystemNetwork)]
    if len(networks) < len(ensemble.members) or ensemble.shares is None:
        raise InputError(
            "this SystemModel comes from a model file of format 1, and cannot be exported. "
            "Fit it again, and export the new fit."
        )
    file = CFile(path, dtype)
    writer = _SystemWriter(file, ensemble, networks)
    description = writer.add_system()
    if file.dtype == np.float32:
        _warn_of_rounding(ensemble, networks, compute)
    file.write(description)


class _SystemWriter:
    """Adds a system to a C file, leaving out the parts that this one has no use for."""

    def __init__(
        self, file: CFile, ensemble: SystemEnsemble, networks: list[SystemNetwork]
    ) -> None:
        self._file, self._ensemble, self._networks = file, ensemble, networks
        self._inputs = len(ensemble.structure.delays)
        self._outputs = len(ensemble.structure.integrates)
        self._integrates = any(ensemble.structure.integrates)
        self._fields = {"net": file.prefix, "NET": file.prefix.upper()}

    def add_system(self) -> str:
        """Add everything, each function after those that it calls. Return the header's text."""
        self._add_macros()
        self._add_inputs()
        self._add_members()
        self._add_average()
        self._add_outputs()
        for function in (c_templates.INIT, c_templates.OBSERVE, c_templates.STEP):
            self._add(function, public=True)
        return self._fill(c_templates.DESCRIPTION)

    def _add_macros(self) -> None:
        file = self._file
        file.add_macro("inputs", self._inputs, "values in u, in the order of the fit's columns")
        file.add_macro("outputs", self._outputs, "values in y, likewise")
        file.add_macro("members", len(self._networks), "networks that are averaged")
        file.add_macro("settling_steps", _SETTLING_STEPS, "of a start from rest")
        file.add_macro("ok", 0, "status: all is well")
        for bit, (name, note) in enumerate(c_templates.STATUS_FLAGS.items()):
            file.add_macro(name, 1 << bit, f"status: {note}")

    def _add_inputs(self) -> None:
        """Add the check, the scaling and the dead times of the inputs."""
        file, ensemble = self._file, self._ensemble
        file.state.add_int("steps", "so far, counted up to 2")
        if not self._inputs or ensemble.input_range is None:
            self._add(c_templates.CHECK_NO_INPUTS)
            self._add(c_templates.READ_NO_INPUTS)
            return
        low, high = ensemble.input_range
        margin = INPUT_MARGIN * (high - low)
        file.add_constant("input_low", low - margin)
        file.add_constant("input_high", high + margin)
        file.add_constant("input_mean", ensemble.input_scaling.mean)
        file.add_constant("input_deviation", ensemble.input_scaling.deviation)
        file.state.add_reals("inputs", self._inputs, "standardized, after their dead times")
        self._add(c_templates.CHECK_INPUTS)

        delays = []
        for number, delay in enumerate(ensemble.structure.delays):
            if delay:
                file.state.add_reals(f"pending{number}", delay, f"input {number} in its dead time")
                file.state.add_int(f"oldest{number}", f"a position in pending{number}")
                ring = f"state->pending{number}, {delay}, &state->oldest{number}"
                delays.append(f"{file.prefix}_delay(&state->inputs[{number}], {ring}, first);")
        if delays:
            self._add(c_templates.DELAY)
            delays.insert(0, "const int first = state->steps == 0;")
        self._add(c_templates.READ_INPUTS, more=delays)

    def _add_members(self) -> None:
        """Add each network, and the function that advances them all."""
        file, count = self._file, len(self._networks)
        widest = max(network.features.reservoir.width for network in self._networks)
        if widest:
            file.state.add_reals("hidden", widest, "one member's neurons, within a step")
        file.state.add_reals("runs", count * self._outputs, "each member's standardized outputs")
        file.state.add_reals("diverged", count, "1 for each member that has met a limit, else 0")
        file.add_constant("output_low", self._ensemble.limits[0])
        file.add_constant("output_high", self._ensemble.limits[1])
        self._add(c_templates.PUSH)
        self._add(c_templates.LIMIT)
        calls = []
        for number, network in enumerate(self._networks):
            calls.append(f"{self._add_network(number, network)}(state, first);")
        self._add(c_templates.ADVANCE, more=[*calls, f"{file.prefix}_limit(state);"])

    def _add_network(self, number: int, network: SystemNetwork) -> str:
        """Add one step of a member, and return the name of its function."""
        file, regressor, reservoir = self._file, network.regressor, network.features.reservoir
        name, channels = f"member{number}", len(regressor.stages)
        file.state.add_reals(f"{name}_regressor", channels, "the chains of outputs, then inputs")
        body = [
            f"{file.real} *x = state->{name}_regressor;",
            f"{file.real} *y = state->runs + {number * self._outputs};",
        ]
        signals = [f"y[{k}]" for k in range(self._outputs)]
        signals += [f"state->inputs[{k}]" for k in range(self._inputs)]
        starts = np.flatnonzero(regressor.stages == 0)
        pole = file.dialect.literal(regressor.pole)
        for signal, start, stages in zip(signals, starts, np.diff(starts, append=channels)):
            body.append(f"{file.prefix}_push(x + {start}, {stages}, {pole}, {signal}, first);")

        intercept, of_neurons, direct = np.split(network.coefficients, [1, 1 + reservoir.width])
        terms = [file.add_matrix(f"{name}_direct_link", direct.T, "k", "x")]
        if reservoir.width:
            cell = add_cell(file, reservoir, f"{name}_cell")
            file.state.add_struct(f"{name}_cell", cell.memory, "what its neurons remember")
            body += ["if (first)", f"    {cell.reset}(&state->{name}_cell);"]
            body.append(f"{cell.step}(&state->{name}_cell, x, state->hidden);")
            terms.append(file.add_matrix(f"{name}_readout", of_neurons.T, "k", "state->hidden"))
        sums = [f"y[k] = {file.add_constant(f'{name}_intercept', intercept[0])}[k];"]
        sums += [f"y[k] += {term};" for term in terms]
        body += for_each("k", self._outputs, sums)
        note = f"Replace member {number}'s outputs by those of the next step."
        return file.add_function(f"{name}_step", f"{file.state.name} *state, int first", body, note)

    def _add_average(self) -> None:
        file = self._file
        file.add_constant("shares", self._ensemble.weights)
        self._add(c_templates.DIVERGENCE)
        if len(self._networks) == 1:
            self._add(c_templates.AVERAGE_OF_ONE)
            return
        file.state.add_reals("sorted", len(self._networks), "for a median, within a step")
        largest_error = max(network.error for network in self._networks)
        self._fields["deviations"] = file.dialect.literal(OUTLIER_DEVIATIONS)
        self._fields["largest_error"] = file.dialect.literal(largest_error)
        self._fields["fabs"] = file.dialect.functions["abs"]
        for function in (c_templates.INSERT, c_templates.MEDIAN, c_templates.AVERAGE):
            self._add(function)

    def _add_outputs(self) -> None:
        """Add the scaling of the outputs, the sums of integrators, and the use of measurements."""
        file, ensemble = self._file, self._ensemble
        integrates = np.array(ensemble.structure.integrates)
        file.add_constant("output_mean", ensemble.output_scaling.mean)
        file.add_constant("output_deviation", ensemble.output_scaling.deviation)
        file.add_constant("first_guess", np.where(integrates, 0, ensemble.output_scaling.mean))
        if self._integrates:
            file.add_constant("integrates", integrates.astype(float))
            drift = np.zeros(self._outputs) if ensemble.drift is None else ensemble.drift
            file.add_constant("drift", drift)
            file.state.add_reals("level", self._outputs, "the latest outputs")
            file.state.add_int("measured", "whether those were measured")
        self._add(c_templates.FEED)
        for function in c_templates.INTEGRATING if self._integrates else c_templates.PLAIN:
            self._add(function)

    def _add(
        self, function: c_templates.CTemplate, more: list[str] | None = None, public: bool = False
    ) -> None:
        """Add a function from its template, with `more` lines at its end."""
        body = [*self._fill(function.body).splitlines(), *(more or [])]
        parameters, note = self._fill(function.parameters), self._fill(function.note)
        returns = self._fill(function.returns)
        self._file.add_function(function.name, parameters, body, note, returns, public)

    def _fill(self, template: str) -> str:
        return Template(textwrap.dedent(template).strip()).substitute(self._fields)


def _warn_of_rounding(
    ensemble: SystemEnsemble, networks: list[SystemNetwork], compute: Compute
) -> None:
    """Warn if float32 would move the outputs by a notable share of the model's own error."""
    rounded_networks = tuple(
        attrs.evolve(network, coefficients=_round_to_float32(network.coefficients))
        for network in networks
    )
    rounded = attrs.evolve(ensemble, members=rounded_networks)
    exact_run = _run_probe(ensemble, compute)
    rounded_run = _run_probe(rounded, attrs.evolve(compute, dtype="float32"))
    of_networks = np.sqrt(np.mean((rounded_run - exact_run) ** 2, axis=0)).max()
    # A signal that varies little around a large mean loses its digits before it is standardized.
    scalings = (ensemble.input_scaling, ensemble.output_scaling)
    offsets = np.hstack([np.abs(scaling.mean) / scaling.deviation for scaling in scalings])
    rounding = np.maximum(of_networks, offsets.max() * np.finfo(np.float32).eps)

    error = networks[0].error
    if not rounding <= max(_TOLERATED_SHARE_OF_ERROR * error, _NEGLIGIBLE_ROUNDING):
        warn(
            f"float32 is too coarse for this model: rounding moves its outputs by about "
            f"{rounding:.2g} deviations, where its held-out error is {error:.2g}. Export it with "
            'dtype="float64", or fit it with a larger ridge, to signals with no large offset.'
        )


def _run_probe(ensemble: SystemEnsemble, compute: Compute) -> np.ndarray:
    """Return the outputs (steps, outputs), in deviations, while the inputs swing about their means.

    An integrator is represented by its changes.
    """
    wave = np.sin(np.linspace(0, 2 * np.pi, _PROBE_STEPS))[:, None]
    inputs = ensemble.input_scaling.mean + wave * ensemble.input_scaling.deviation
    inputs = np.pad(inputs, [(0, ensemble.structure.longest_delay), (0, 0)], mode="edge")
    with collect_warnings():
        state = ensemble.start(inputs[:1], ensemble.output_scaling.mean[None], compute)
        outputs, _ = ensemble.run(state, inputs, compute)
    return ensemble.output_scaling.apply(
        ensemble.structure.difference_outputs(Ragged.of([outputs]))
    )


def _round_to_float32(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32).astype(np.float64)
