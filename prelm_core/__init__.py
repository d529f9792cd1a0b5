"""Recurrent networks for time series, trained by least squares.

Each name is imported on first use, so that the command line starts without NumPy or scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._base import machine as _machine

if TYPE_CHECKING:
    from ._base.errors import DataWarning as DataWarning
    from ._base.errors import InputError as InputError
    from ._base.progress import show_progress as show_progress
    from .classification.classifier import Classifier as Classifier
    from .forecasting.forecaster import Forecaster as Forecaster
    from .loading import load as load
    from .plugin.architecture import Architecture as Architecture
    from .plugin.architecture import Counts as Counts
    from .plugin.backend import Backend as Backend
    from .plugin.backend import Block as Block
    from .plugin.backend import Kernel as Kernel
    from .plugin.hooks import hookimpl as hookimpl
    from .plugin.options import lag_count as lag_count
    from .plugin.options import one_of as one_of
    from .plugin.registry import architecture as architecture
    from .plugin.registry import architectures as architectures
    from .plugin.registry import backend as backend
    from .plugin.registry import backends as backends
    from .reading.reader import read as read
    from .readout.factor import Factor as Factor
    from .readout.factor import Solver as Solver
    from .recurrence.cell import Cell as Cell
    from .recurrence.cell import States as States
    from .recurrence.loop import Loop as Loop
    from .recurrence.loop import LoopKernel as LoopKernel
    from .recurrence.program import Law as Law
    from .recurrence.program import Op as Op
    from .recurrence.program import Program as Program
    from .recurrence.reservoir import Reservoir as Reservoir
    from .recurrence.reservoir import Shape as Shape
    from .recurrence.segments import Memory as Memory
    from .recurrence.segments import Segments as Segments
    from .recurrence.segments import SeriesKernel as SeriesKernel
    from .recurrence.value import ACTIVATIONS as ACTIVATIONS
    from .recurrence.value import exp as exp
    from .recurrence.value import heaviside as heaviside
    from .recurrence.value import log as log
    from .recurrence.value import maximum as maximum
    from .recurrence.value import minimum as minimum
    from .recurrence.value import relu as relu
    from .recurrence.value import sigmoid as sigmoid
    from .recurrence.value import sin as sin
    from .recurrence.value import softplus as softplus
    from .recurrence.value import sqrt as sqrt
    from .recurrence.value import tanh as tanh
    from .regression.recurrent_elm import RecurrentELM as RecurrentELM
    from .regression.sequence_regressor import SequenceRegressor as SequenceRegressor
    from .systems.model import SystemModel as SystemModel

_EXPORTS = {
    "classification.classifier": ["Classifier"],
    "_base.errors": ["DataWarning", "InputError"],
    "forecasting.forecaster": ["Forecaster"],
    "regression.recurrent_elm": ["RecurrentELM"],
    "regression.sequence_regressor": ["SequenceRegressor"],
    "plugin.architecture": ["Architecture", "Counts"],
    "plugin.backend": ["Backend", "Block", "Kernel"],
    "plugin.hooks": ["hookimpl"],
    "plugin.options": ["lag_count", "one_of"],
    "plugin.registry": ["architecture", "architectures", "backend", "backends"],
    "_base.progress": ["show_progress"],
    "readout.factor": ["Factor", "Solver"],
    "recurrence.cell": ["Cell", "States"],
    "recurrence.loop": ["Loop", "LoopKernel"],
    "recurrence.program": ["Law", "Op", "Program"],
    "recurrence.reservoir": ["Reservoir", "Shape"],
    "recurrence.segments": ["Memory", "Segments", "SeriesKernel"],
    "recurrence.value": [
        "ACTIVATIONS",
        "relu",
        "sigmoid",
        "sin",
        "tanh",
        "exp",
        "heaviside",
        "log",
        "maximum",
        "minimum",
        "softplus",
        "sqrt",
    ],
    "reading.reader": ["read"],
    "loading": ["load"],
    "systems.model": ["SystemModel"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_HOMES)
__version__ = "0.1.0"

_machine.spare_the_address_space()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
