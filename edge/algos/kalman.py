"""The constant-velocity Kalman filter for one axis, as a row of five numbers.

Axes with independent noise never mix, so a box or a ground position is a few such rows and
needs no matrix inverse.
"""

from edge.algos.kernel import Floats, kernel

VALUE, RATE, VALUE_VARIANCE, COVARIANCE, RATE_VARIANCE = range(5)
AXIS_COLUMNS = 5


@kernel
def start(axis: Floats, value: float, value_sigma: float, rate_sigma: float) -> None:
    axis[VALUE], axis[RATE], axis[COVARIANCE] = value, 0.0, 0.0
    axis[VALUE_VARIANCE], axis[RATE_VARIANCE] = value_sigma**2, rate_sigma**2


@kernel
def predict(axis: Floats, dt_s: float, value_drift: float, rate_drift: float) -> None:
    """A drift is the standard deviation that a random walk reaches in one second."""
    rate_noise = rate_drift**2 * dt_s
    axis[VALUE] += axis[RATE] * dt_s
    axis[VALUE_VARIANCE] += dt_s * (
        2 * axis[COVARIANCE] + dt_s * (axis[RATE_VARIANCE] + rate_noise / 3) + value_drift**2
    )
    axis[COVARIANCE] += dt_s * (axis[RATE_VARIANCE] + rate_noise / 2)
    axis[RATE_VARIANCE] += rate_noise


@kernel
def correct(axis: Floats, value: float, sigma: float) -> None:
    spread = axis[VALUE_VARIANCE] + sigma**2
    value_gain, rate_gain = axis[VALUE_VARIANCE] / spread, axis[COVARIANCE] / spread
    surprise = value - axis[VALUE]
    axis[VALUE] += value_gain * surprise
    axis[RATE] += rate_gain * surprise
    axis[RATE_VARIANCE] -= rate_gain * axis[COVARIANCE]
    axis[COVARIANCE] *= 1 - value_gain
    axis[VALUE_VARIANCE] *= 1 - value_gain
