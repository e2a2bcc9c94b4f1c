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
    axis[VALUE_VARIANCE] = variance_after(axis, dt_s, value_drift, rate_drift)
    axis[COVARIANCE] += dt_s * (axis[RATE_VARIANCE] + rate_noise / 2)
    axis[RATE_VARIANCE] += rate_noise


@kernel
def variance_after(axis: Floats, dt_s: float, value_drift: float, rate_drift: float) -> float:
    """Of the value, as `predict` would leave it."""
    rate_variance = axis[RATE_VARIANCE] + rate_drift**2 * dt_s / 3
    growth = 2 * axis[COVARIANCE] + dt_s * rate_variance + value_drift**2
    return float(axis[VALUE_VARIANCE] + dt_s * growth)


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


@kernel
def reverse(axis: Floats) -> None:
    """Turn time round, for a filter that has read backwards."""
    axis[RATE], axis[COVARIANCE] = -axis[RATE], -axis[COVARIANCE]


@kernel
def fuse(past: Floats, future: Floats) -> float:
    """The value, given two filters that have read different measurements."""
    value_spread = past[VALUE_VARIANCE] + future[VALUE_VARIANCE]
    rate_spread = past[RATE_VARIANCE] + future[RATE_VARIANCE]
    shared = past[COVARIANCE] + future[COVARIANCE]
    value_gap, rate_gap = future[VALUE] - past[VALUE], future[RATE] - past[RATE]
    pull = past[VALUE_VARIANCE] * (rate_spread * value_gap - shared * rate_gap)
    pull += past[COVARIANCE] * (value_spread * rate_gap - shared * value_gap)
    return float(past[VALUE] + pull / (value_spread * rate_spread - shared**2))
