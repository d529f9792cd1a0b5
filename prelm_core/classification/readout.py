"""From features to scores, and from scores to probabilities."""

import attrs
import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from ..models.moments import Scaling
from ..readout.leave_one_out import Solution
from .cases import Cases

_LEAST_DEVIATION = 1e-6  # a feature that varies less is rounding, and is left out
_LEFT_OUT = 1e30  # as a deviation
_SHARPNESS = (0.01, 200.0)


@attrs.frozen(eq=False)
class Readout:
    ridge: float
    coefficients: np.ndarray  # (1 + features, classes), for features as they come
    sharpness: float  # what scores are multiplied by, before a softmax
    held_out: np.ndarray  # for each case that the model keeps, its class by leave-one-out

    @classmethod
    def of(cls, solution: Solution, scaling: Scaling, cases: Cases) -> "Readout":
        slopes = solution.coefficients[1:] / scaling.deviation[:, None]
        coefficients = np.vstack([solution.coefficients[0] - scaling.mean @ slopes, slopes])
        scores = solution.held_out
        return cls(solution.ridge, coefficients, _sharpness(scores, cases), scores.argmax(axis=1))

    def logits(self, features: np.ndarray) -> np.ndarray:
        return self.sharpness * (self.coefficients[0] + features @ self.coefficients[1:])


def scaling_of(features: np.ndarray) -> Scaling:
    """After it, the features have equal variances that add up to 1."""
    mean = features.mean(axis=0, dtype=np.float64)
    centred = features - mean.astype(features.dtype)
    deviation = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(features), dtype=np.float64)
    varied = deviation > _LEAST_DEVIATION
    return Scaling(mean, np.where(varied, deviation * np.sqrt(varied.sum()), _LEFT_OUT))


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
