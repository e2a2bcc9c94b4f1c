"""What an empty street costs, and how soon a newcomer is tracked.

The street is the median of the PETS video, with new noise in each frame: once still, and once with
trees in the wind and rain. A newcomer is one of the video's real people, cut out and played from
their first frame, after the street has long been empty.
"""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import cv2
import numpy as np

from edge.algos.boxes import iou
from edge.algos.kernel import Floats, Image
from edge.hal.recordings.frames import open_frames
from edge.sim.camera_effects import in_rain
from tools.bench import bare_loop
from tools.bench.target import Target
from tools.bench.wind import Trees
from tools.scoring import VIDEOS, print_row, replay

VIDEO = VIDEOS["pets"]
NOISE_LEVELS = 3.0  # the sensor's standard deviation
EMPTY_S = 60
BEFORE_FRAMES = 45  # of empty street before each newcomer
VISIT_FRAMES = 14  # for which a newcomer is shown
SAME_IOU = 0.3  # a track with this overlap is on the newcomer
BORDER_PX = 2  # cut out around a person's box
STILL, STORMY = "still", "in wind and rain"
MOST_SHARES = {STILL: 0.1, STORMY: 0.15}  # of the bare loop's CPU, without decoding


def measure(out: Path) -> Iterator[Target]:
    images = [image.copy() for image in itertools.islice(_images(), 0, None, 15)]
    street = np.asarray(np.median(images, axis=0), np.uint8)
    print_row("Empty street", *bare_loop.HEADINGS, "Tracks")
    for weather, most in MOST_SHARES.items():
        pictures = itertools.repeat(street, int(EMPTY_S * VIDEO.fps))
        costs = bare_loop.compare(VIDEO.site, _film(pictures, weather, out / "empty.avi"), out)
        rows = (out / "tracks.txt").read_text().splitlines()
        print_row(weather, *costs.cells(), len({row.split(",")[1] for row in rows}))
        name = f"empty street, {weather}: CPU without decoding, of the bare loop's"
        yield Target(name, costs.share_without_decoding, most=most)
    visits = _visits()
    print_row(f"{len(visits)} newcomers tracked after", "Detector", "Median, s", "Worst, s")
    for weather in MOST_SHARES:
        video, worst_s = _film(_with_newcomers(street, visits), weather, out / "newcomers.avi"), []
        for name, settings in (("every frame", ["--set=detector.every_s=0"]), ("default", [])):
            replay(VIDEO.site, video, out, *settings)
            delays_s = _delays_s(visits, out / "tracks.txt")
            print_row(weather, name, f"{np.median(delays_s):.2f}", f"{max(delays_s):.2f}")
            worst_s.append(max(delays_s))
        # Behind a tree, even a pass at every frame is late.
        most_s = 0.5 if weather == STILL else worst_s[0] + 0.5
        yield Target(f"empty street, {weather}: the slowest newcomer, s", worst_s[1], most=most_s)


def _images() -> Iterator[Image]:
    return open_frames(VIDEO.path, VIDEO.fps).images


def _visits() -> list[Floats]:
    """For each person, their first rows of frame, x1, y1, x2, y2."""
    truth = np.loadtxt(VIDEO.truth, delimiter=",")
    truth[:, 4:6] += truth[:, 2:4]
    visits = []
    for person in np.unique(truth[:, 1]):
        rows = truth[truth[:, 1] == person][:VISIT_FRAMES, [0, 2, 3, 4, 5]]
        visits += [rows] * (len(rows) == VISIT_FRAMES)
    return visits


def _with_newcomers(street: Image, visits: list[Floats]) -> Iterator[Image]:
    wanted = {int(frame) for rows in visits for frame in rows[:, 0]}
    frames = {n: image.copy() for n, image in enumerate(_images(), 1) if n in wanted}
    for rows in visits:
        yield from itertools.repeat(street, BEFORE_FRAMES)
        for frame, x1, y1, x2, y2 in (rows + BORDER_PX * np.array([0, -1, -1, 1, 1])).clip(0):
            picture, person = street.copy(), np.s_[int(y1) : int(y2), int(x1) : int(x2)]
            picture[person] = frames[int(frame)][person]
            yield picture


def _delays_s(visits: list[Floats], tracks_txt: Path) -> list[float]:
    """From the first frame in which the truth has each person, who may be half outside it."""
    tracks = np.loadtxt(tracks_txt, delimiter=",", ndmin=2)
    tracks[:, 4:6] += tracks[:, 2:4]
    delays_s = []
    for number, rows in enumerate(visits):
        first = number * (BEFORE_FRAMES + VISIT_FRAMES) + BEFORE_FRAMES + 1
        found = (
            step / VIDEO.fps
            for step, row in enumerate(rows)
            for track in tracks[tracks[:, 0] == first + step]
            if iou(track[2:6], row[1:].copy()) >= SAME_IOU
        )
        delays_s.append(next(found, np.inf))
    return delays_s


def _film(pictures: Iterable[Image], weather: str, path: Path) -> Path:
    """As a USB camera's JPEGs, each with its own noise."""
    cv2.setRNGSeed(0)
    writer, trees, random = None, None, np.random.default_rng(0)
    for index, picture in enumerate(pictures):
        size_px, noise = (picture.shape[1], picture.shape[0]), np.zeros(picture.shape, np.int16)
        codec = cv2.VideoWriter.fourcc(*"MJPG")
        writer = writer or cv2.VideoWriter(
            str(path), cv2.CAP_OPENCV_MJPEG, codec, VIDEO.fps, size_px
        )
        if weather == STORMY:
            trees = trees or Trees(size_px, random)
            picture = in_rain(trees.laid_over(picture, index / VIDEO.fps), random)
        cv2.randn(noise, np.zeros(3), np.full(3, NOISE_LEVELS))
        writer.write(cv2.add(picture, noise, dtype=cv2.CV_8U))
    assert writer is not None
    writer.release()
    return path
