"""The yardstick for CPU: a loop that only decodes, resizes and runs the detector on each frame."""

import math
import time
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from edge.hal.detectors.litert import allocate, load_model
from edge.hal.detectors.yolox import BLOCK_PX, TO_INT8
from edge.resources import SHIPPED_DETECTOR
from tools.bench.target import REPEATS
from tools.scoring import replay, work_ms

INPUT_PIXELS = 130_000  # the default of detector.input_pixels
HEADINGS = (
    "CPU, of the bare loop's",
    "The same without decoding",
    "CPU ms a frame",
    "The bare loop's",
    "Detector's megapixels a second",
    "The bare loop's",
)


class BareCosts(NamedTuple):
    decode_ms: float  # of CPU for a frame, as is the next
    detect_ms: float
    pixels: int  # of the detector's input


class Comparison(NamedTuple):
    summary: dict[str, Any]  # of our replay
    bare: BareCosts

    @property
    def share(self) -> float:
        return float(self.summary["cpu_ms_per_frame"] / (self.bare.decode_ms + self.bare.detect_ms))

    @property
    def share_without_decoding(self) -> float:
        return work_ms(self.summary) / self.bare.detect_ms

    def cells(self) -> list[str]:
        """Under HEADINGS."""
        frames, duration_s = self.summary["frames"], self.summary["duration_s"]
        return [
            f"{self.share:.2f}",
            f"{self.share_without_decoding:.2f}",
            f"{self.summary['cpu_ms_per_frame']:.1f}",
            f"{self.bare.decode_ms + self.bare.detect_ms:.1f}",
            f"{self.summary['detector_megapixels'] / duration_s:.2f}",
            f"{self.bare.pixels * frames / duration_s / 1e6:.2f}",
        ]


def compare(site: Path, video: Path, out: Path, *arguments: str) -> Comparison:
    """The least of several runs of each, in turns, so that both meet the same noise."""
    runs = [(replay(site, video, out, *arguments), run(video)) for _ in range(REPEATS)]
    return Comparison(
        min((summary for summary, _ in runs), key=lambda it: it["cpu_ms_per_frame"]),
        min((bare for _, bare in runs), key=lambda it: it.decode_ms + it.detect_ms),
    )


def run(video: Path) -> BareCosts:
    cv2.setNumThreads(1)
    capture = cv2.VideoCapture(str(video), cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    image = capture.read()[1]
    scale = math.sqrt(INPUT_PIXELS / (image.shape[0] * image.shape[1]))
    height, width = (round(side * scale / BLOCK_PX) * BLOCK_PX for side in image.shape[:2])
    small = np.zeros((height, width, 3), np.uint8)
    model = load_model(SHIPPED_DETECTOR, None, threads=1)
    model.resize_tensor_input(0, (1, *small.shape))
    allocate(model)
    model.invoke()
    frames, detect_s, started_s = 0, 0.0, time.process_time()
    while capture.read(image)[0]:
        decoded_s = time.process_time()
        cv2.resize(image, (width, height), dst=small)
        np.bitwise_xor(small, TO_INT8, out=model.tensor(0)()[0].view(np.uint8))
        model.invoke()
        frames, detect_s = frames + 1, detect_s + time.process_time() - decoded_s
    decode_s = time.process_time() - started_s - detect_s
    return BareCosts(1000 * decode_s / frames, 1000 * detect_s / frames, width * height)
