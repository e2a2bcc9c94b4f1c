"""How a track's box moves: one Kalman filter for each of centre and size."""

import math

from edge.algos import kalman
from edge.algos.boxes import CLASS, PERSON, SCORE, X1, X2, Y1, Y2
from edge.algos.kalman import RATE, VALUE
from edge.algos.kernel import Floats, lean_kernel
from edge.algos.tracking.table import CENTRE_X, CENTRE_Y, HEIGHT, WIDTH, Track, Tracks

LEAST_SIDE_PX = 2.0
CENTRE_SIGMA = 0.034  # measurement noise, in box sizes
SIZE_SIGMA = 0.077
WEAKNESS_GAIN = 1.6  # added to the noise scale at a score of 0
CROWDING_GAIN = 1.0  # added to it for a box that is wholly covered
START_SPEED_SIGMA = 1.0  # box sizes a second
START_GROWTH_SIGMA = 0.05
# Process noise: what a random walk reaches in one second, in box sizes.
CENTRE_NOISE = 0.098
SPEED_NOISE = 0.35
SIZE_NOISE = 0.066
GROWTH_NOISE = 0.019
VERTICAL_SHARE = 0.23  # people move across a picture more than up it
VEHICLE_PACE = 4.0  # how many times faster than people the other classes move and grow
START_PACE = 3.0  # of a new person, who may be such a rider
LOST_SLOWING_S = 3.7  # the time constant with which an undetected track's velocity fades
MARGIN_ACROSS = 0.2  # box sizes, at each side: room to have moved in
MARGIN_DOWN = 0.1


@lean_kernel
def size_px(box: Floats) -> float:
    return float(max(box[X2] - box[X1], box[Y2] - box[Y1]))


@lean_kernel
def grown_box(box: Floats, margins: float) -> tuple[float, float, float, float]:
    across, down = margins * MARGIN_ACROSS * size_px(box), margins * MARGIN_DOWN * size_px(box)
    return box[X1] - across, box[Y1] - down, box[X2] + across, box[Y2] + down


@lean_kernel
def centre_and_size(box: Floats) -> tuple[float, float, float, float]:
    return (box[X1] + box[X2]) / 2, (box[Y1] + box[Y2]) / 2, box[X2] - box[X1], box[Y2] - box[Y1]


@lean_kernel
def noise_scale(detection: Floats, crowding: float) -> float:
    """How many times less exact a box is for being weak or crowded."""
    return float(1 + (WEAKNESS_GAIN * (1 - detection[SCORE]) + CROWDING_GAIN * crowding))


@lean_kernel
def sigma_px(detection: Floats, axis: int, crowding: float) -> float:
    sigma = CENTRE_SIGMA if axis <= CENTRE_Y else SIZE_SIGMA
    return sigma * size_px(detection) * noise_scale(detection, crowding)


@lean_kernel
def start(track: Track, detection: Floats) -> None:
    pace, growth = _paces(detection[CLASS], START_PACE)[0], _paces(detection[CLASS], 1.0)[2]
    speed, growth = START_SPEED_SIGMA, growth * START_GROWTH_SIGMA
    rate_sigmas = (speed * pace, speed * pace, growth, growth)
    for axis, value in enumerate(centre_and_size(detection)):
        sigma = sigma_px(detection, axis, 0.0)
        kalman.start(track["axes"][axis], value, sigma, rate_sigmas[axis] * size_px(detection))
    refresh_box(track)


@lean_kernel
def predict(tracks: Tracks, dt_s: float) -> None:
    slowing = math.exp(-dt_s / LOST_SLOWING_S)
    for track in tracks:
        axes, size = track["axes"], size_px(track["box_px"])
        if track["missed_s"] + track["held_s"] > 0:
            axes[CENTRE_X, RATE] *= slowing
            axes[CENTRE_Y, RATE] *= slowing
            axes[WIDTH, RATE] = axes[HEIGHT, RATE] = 0.0
        noise_px, speed_noise_px = CENTRE_NOISE * size, SPEED_NOISE * size
        # Whoever is much faster than a walker is a rider, whose machine the detector has missed.
        across, down, growth = _paces(float(track["class"]), max(speed_per_s(track), track["pace"]))
        kalman.predict(axes[CENTRE_X], dt_s, noise_px, speed_noise_px * across)
        kalman.predict(axes[CENTRE_Y], dt_s, noise_px, speed_noise_px * down)
        for axis in (WIDTH, HEIGHT):
            kalman.predict(axes[axis], dt_s, SIZE_NOISE * size, GROWTH_NOISE * growth * size)
        track["age_s"] += dt_s
        track["coasted_s"] += dt_s
        track["unsearched_s"] += dt_s
        refresh_box(track)


@lean_kernel
def shift(tracks: Tracks, x_px: float, y_px: float) -> None:
    """For a move of the camera, which is no travel of the tracks."""
    for track in tracks:
        track["axes"][CENTRE_X, VALUE] += x_px
        track["axes"][CENTRE_Y, VALUE] += y_px
        for edge in range(SCORE):
            track["origin_px"][edge] += y_px if edge % 2 else x_px
        refresh_box(track)


@lean_kernel
def correct(track: Track, detection: Floats, crowding: float) -> None:
    for axis, value in enumerate(centre_and_size(detection)):
        kalman.correct(track["axes"][axis], value, sigma_px(detection, axis, crowding))
    refresh_box(track)


@lean_kernel
def correct_centre(track: Track, shift_x_px: float, shift_y_px: float, sigma: float) -> None:
    across, down = track["axes"][CENTRE_X], track["axes"][CENTRE_Y]
    kalman.correct(across, across[VALUE] + shift_x_px, sigma)
    kalman.correct(down, down[VALUE] + shift_y_px, sigma)
    refresh_box(track)


@lean_kernel
def speed_per_s(track: Track) -> float:
    """In box sizes: about 0.8 for someone who walks across the picture."""
    axes = track["axes"]
    return math.hypot(axes[CENTRE_X, RATE], axes[CENTRE_Y, RATE]) / size_px(track["box_px"])


@lean_kernel
def _paces(class_index: float, person_pace: float) -> tuple[float, float, float]:
    """Noise factors across, down and of growth. A nearing vehicle speeds up in the picture."""
    pace = min(max(person_pace, 1.0), VEHICLE_PACE) if class_index == PERSON else VEHICLE_PACE
    return pace, pace * min(VERTICAL_SHARE * pace, 1.0), pace**2


@lean_kernel
def refresh_box(track: Track) -> None:
    axes, box = track["axes"], track["box_px"]
    half_width = max(axes[WIDTH, VALUE], LEAST_SIDE_PX) / 2
    half_height = max(axes[HEIGHT, VALUE], LEAST_SIDE_PX) / 2
    box[X1], box[X2] = axes[CENTRE_X, VALUE] - half_width, axes[CENTRE_X, VALUE] + half_width
    box[Y1], box[Y2] = axes[CENTRE_Y, VALUE] - half_height, axes[CENTRE_Y, VALUE] + half_height
