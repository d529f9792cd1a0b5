"""From features to scores, and from scores to probabilities."""

import attrs
import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from ..readout.scaling import Scaling
from ..readout.selection import LeaveOneOutFit
from .cases import Cases

_LEAST_DEVIATION = 1e-6  # a feature that varies less is rounding, and is left out
_LEFT_OUT = 1e9  # as a deviation
_SQUASH = 2.0  # deviations, at which a feature levels off
_SHARPNESS = (0.01, 200.0)


@attrs.frozen(eq=False)
class Readout:
    ridge: float
    scaling: Scaling  # of the features
    coefficients: np.ndarray  # (1 + features, classes), for features that are `squashed`
    sharpness: float  # what scores are multiplied by, before a softmax
    held_out: np.ndarray  # for each case that the model keeps, its class by leave-one-out

    @classmethod
    def of(cls, solution: LeaveOneOutFit, scaling: Scaling, cases: Cases) -> "Readout":
        scores = solution.held_out
        sharpness, labels = _sharpness(scores, cases), scores.argmax(axis=1)
        return cls(solution.ridge, scaling, solution.coefficients, sharpness, labels)

    def logits(self, features: np.ndarray) -> np.ndarray:
        scores = self.coefficients[0] + squashed(features, self.scaling) @ self.coefficients[1:]
        return self.sharpness * scores  # type: ignore[no-any-return]


def scaling_of(features: np.ndarray) -> Scaling:
    mean = features.mean(axis=0, dtype=np.float64)
    centred = features - mean.astype(features.dtype)
    deviation = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(features), dtype=np.float64)
    return Scaling(mean, np.where(deviation > _LEAST_DEVIATION, deviation, _LEFT_OUT))


def squashed(features: np.ndarray, scaling: Scaling) -> np.ndarray:
    """In place. An odd series then has no outsized say, and the variances add up to about 1."""
    features -= scaling.mean.astype(features.dtype)
    features *= (1 / (_SQUASH * scaling.deviation)).astype(features.dtype)
    np.tanh(features, out=features)
    features *= _SQUASH / features.shape[1] ** 0.5
    return features


def _sharpness(scores: np.ndarray, cases: Cases) -> float:
    """The likeliest. As Platt does, one case is taken to be wrong, so that none becomes certain."""
    classes = scores.shape[1]
    targets = cases.targets(classes) * len(cases) + 1 / classes
    targets *= (cases.weights / cases.weights.sum())[:, None]

    def loss(log_sharpness: float) -> float:
        return -float(np.vdot(targets, log_softmax(np.exp(log_sharpness) * scores, axis=1)))

    return float(
        np.exp(minimize_scalar(loss, bounds=np.log(_SHARPNESS), options={"xatol": 0.01}).x)
    )
