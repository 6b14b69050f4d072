"""Weibull regression by maximum likelihood, with survivors censored.

ln(scale) = design @ coefficients, and all lives share one shape. In the variables
(shape * coefficients, shape) the log-likelihood is concave, so Newton's method with step halving
finds the only maximum. The failures' rows of the design must have full rank.
"""

from dataclasses import dataclass

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.lives import CalibrationError, Flags

# Lives without scatter drive the shape to infinity. This one means scatter of about 0.1 %.
MAX_SHAPE = 1000.0


@dataclass(frozen=True, eq=False)
class Regression:
    coefficients: Floats
    shape: float
    covariance: Floats  # of the coefficients and, last, of 1 / shape
    hazard: Floats  # (life / scale) ** shape, per specimen


def regress(
    design: Floats, log_cycles: Floats, failed: Flags, shape: float | None = None
) -> Regression:
    """Fit the coefficients, and the shape unless it is given."""
    # Working on least-squares residuals keeps the exponentials small.
    start = np.linalg.lstsq(design, log_cycles, rcond=None)[0]
    residual = log_cycles - design @ start
    columns = np.column_stack([-design, residual])
    point = np.zeros(columns.shape[1])
    point[-1] = min(shape or MAX_SHAPE, 3 / max(np.abs(residual).max(), 1e-12))

    free_shape = shape is None
    if free_shape:
        point = _climb(columns, failed, point, free_shape=True)
        shape = min(point[-1], MAX_SHAPE)
    # A given shape is approached in steps, from one at which no exponential overflows.
    while True:
        step = min(2.0, shape / point[-1])
        point = _climb(columns, failed, point * step, free_shape=False)
        if step < 2.0:
            break

    shift, shape = point[:-1] / point[-1], float(point[-1])
    _, hazard = _log_likelihood(columns, failed, point)
    information = _information(columns, failed, point, hazard)
    if free_shape:
        inverse = np.linalg.pinv(information)
    else:
        inverse = np.pad(np.linalg.pinv(information[:-1, :-1]), (0, 1))
    jacobian = np.eye(len(point)) / shape
    jacobian[:, -1] = np.append(-shift / shape, -1 / shape**2)
    return Regression(start + shift, shape, jacobian @ inverse @ jacobian.T, hazard)


def _log_likelihood(columns: Floats, failed: Flags, point: Floats) -> tuple[float, Floats]:
    z = columns @ point
    hazard = np.exp(np.minimum(z, 600))
    if point[-1] <= 0:
        return -np.inf, hazard
    return float(failed.sum() * np.log(point[-1]) + z[failed].sum() - hazard.sum()), hazard


def _information(columns: Floats, failed: Flags, point: Floats, hazard: Floats) -> Floats:
    information = (columns.T * hazard) @ columns
    information[-1, -1] += failed.sum() / point[-1] ** 2
    return information


def _climb(columns: Floats, failed: Flags, point: Floats, *, free_shape: bool) -> Floats:
    free = slice(None) if free_shape else slice(-1)
    value, hazard = _log_likelihood(columns, failed, point)
    for _ in range(200):
        gradient = columns.T @ (failed - hazard)
        gradient[-1] += failed.sum() / point[-1]
        information = _information(columns, failed, point, hazard)[free, free]
        size = np.sqrt(np.diag(information)) + 1e-100
        balanced = information / np.outer(size, size) + 1e-12 * np.eye(len(size))
        step = np.zeros_like(point)
        step[free] = np.linalg.solve(balanced, gradient[free] / size) / size
        if gradient @ step < 1e-12:
            return point + step
        while True:
            new_value, hazard = _log_likelihood(columns, failed, point + step)
            if new_value >= value - 1e-9:
                break
            step /= 2
        point, value = point + step, new_value
        if free_shape and point[-1] > MAX_SHAPE:
            return point
    raise CalibrationError("the likelihood has no maximum: the lives do not determine a fit")
