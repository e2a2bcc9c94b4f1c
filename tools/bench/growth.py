"""How the CPU for a frame grows at ten times the objects, the crossing's grid and the pixels."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from edge.algos.boxes import PERSON, Detections
from edge.config.bus import BusConfig
from edge.config.load import load_config
from edge.config.sections import DeviceConfig
from edge.hal.recordings.choose import open_recording
from edge.hal.recordings.recording import Recording
from edge.resources import example_config
from edge.samples import Sample
from edge.workstation.replay import Replay
from tools.bench.profiles import CASES
from tools.bench.target import REPEATS, Target
from tools.scoring import MOT, PETS, print_row, work_ms
from tools.simulation import resized

FRAMES = 150
FPS = 15
SIZE_PX = (768, 576)
WALKERS = 5  # in the smaller crowd
WALKER_PX = (20, 56)
STEP_PX = 2.0  # a frame
SITE_M = np.array([16, 17.5])  # the small crosswalk and its waiting area, with the grid's margin
TRACKING_PROFILES = ("crossing", "survey", "bike")
FEWEST_PIXELS = 200_000
Work = tuple[DeviceConfig, Recording]


def measure(out: Path) -> Iterator[Target]:
    rows: dict[str, Callable[[int], Work]] = {
        **{f"{name}: {WALKERS} people": partial(_crowd, name) for name in TRACKING_PROFILES},
        "crossing: a site of 280 m², learning": _site,
        **{f"{name}: 0.2 megapixels": partial(_pixels, name) for name in CASES},
    }
    print_row("From", "ms a frame", "At ten times", "Ratio")
    for name, make in rows.items():
        runs_ms = [[_work_ms(*make(times), out) for times in (1, 10)] for _ in range(REPEATS)]
        small_ms, large_ms = np.min(runs_ms, axis=0)
        print_row(name, f"{small_ms:.2f}", f"{large_ms:.2f}", f"{large_ms / small_ms:.1f}")
    return iter(())


def _work_ms(config: DeviceConfig, recording: Recording, out: Path) -> float:
    return work_ms(Replay(config, recording).run(out))


def _crowd(profile: str, times: int) -> Work:
    """Boxes that walk across the picture and come in again, with no pictures."""
    site = PETS / "site.toml" if profile == "crossing" else CASES[profile].site
    random, found = np.random.default_rng(0), Detections()
    places_px = random.uniform((0, 290), (SIZE_PX[0], 500), (WALKERS * times, 2))
    steps_px = random.choice([-STEP_PX, STEP_PX], len(places_px))

    def samples() -> Iterator[Sample]:
        for index in range(FRAMES):
            places_px[:, 0] = (places_px[:, 0] + steps_px) % SIZE_PX[0]
            found.clear()
            for place_px in places_px:
                found.add([*place_px, *(place_px + WALKER_PX)], 0.9, PERSON)
            yield Sample(index / FPS, index=index, size_px=SIZE_PX, detections=found.rows)

    return load_config(site), Recording(samples(), FRAMES, 1 / FPS, has_pixels=True)


def _site(times: int) -> Work:
    """A waiting area so large that it makes the grid's area that many times as large."""
    wider_m, deeper_m = (SITE_M * (math.sqrt(times) - 1)).tolist()
    right_m, back_m = 2 + wider_m, -0.5 - deeper_m
    corners_m = [[-2, 0], [2, 0], [2, 5], [-2, 5]]
    waiting_m = [[-2, back_m], [right_m, back_m], [right_m, 0], [-2, 0]]
    crosswalk = f"{{name='long', polygon_m={corners_m}, waiting_area_m={waiting_m}}}"
    settings = "camera.ground_points=", f"crosswalks=[{crosswalk}]"  # no camera would see it all
    config = load_config(example_config("crossing"), settings)
    recording = open_recording(PETS.parent / "vru/learn.csv", config.camera)
    return config, replace(recording, samples=itertools.islice(recording.samples, 20 * FRAMES))


def _pixels(profile: str, times: int) -> Work:
    case = CASES[profile]
    config = load_config(case.site, case.settings)
    recording = open_recording(case.source, config.camera)
    first_px = next(open_recording(case.source, config.camera).samples).size_px
    assert first_px is not None
    scale = math.sqrt(times * FEWEST_PIXELS / math.prod(first_px))
    size_px = round(scale * first_px[0]), round(scale * first_px[1])
    if isinstance(config, BusConfig):
        door = config.doors[0]
        line_px, inside_px = (
            (scale * np.array(it)).tolist() for it in (door.line_px, door.inside_px)
        )
        doors = f"doors=[{{name='a', line_px={line_px}, inside_px={inside_px}}}]"
        config = load_config(case.site, [doors])
    elif profile != "bike":  # the street's own sites are drawn in pixels, and would not fit
        config = load_config(MOT / "site.toml", [f"profile={profile}"])
    samples = (resized(sample, size_px, cv2.INTER_LINEAR) for sample in recording.samples)
    return config, replace(recording, samples=itertools.islice(samples, FRAMES))
