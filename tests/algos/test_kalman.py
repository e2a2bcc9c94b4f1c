import numpy as np

from edge.algos import kalman


def test_it_equals_the_textbook_matrix_filter():
    random = np.random.default_rng(2)
    axis = np.zeros(kalman.AXIS_COLUMNS)
    kalman.start(axis, 1.0, 0.5, 2.0)
    mean, covariance = np.array([1.0, 0.0]), np.diag([0.25, 4.0])
    for dt, measured in random.uniform(0.01, 1, (50, 2)):
        kalman.predict(axis, dt, 0.1, 0.7)
        kalman.correct(axis, measured, 0.3)
        motion = np.array([[1, dt], [0, 1]])
        noise = 0.49 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]) + np.diag([0.01 * dt, 0])
        mean, covariance = motion @ mean, motion @ covariance @ motion.T + noise
        gain = covariance[:, 0] / (covariance[0, 0] + 0.09)
        mean = mean + gain * (measured - mean[0])
        covariance = covariance - np.outer(gain, covariance[0])
        np.testing.assert_allclose(axis, [*mean, *covariance[0], covariance[1, 1]], atol=1e-9)
