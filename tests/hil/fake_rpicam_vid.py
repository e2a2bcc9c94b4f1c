"""Stands in for rpicam-vid: pipes raw frames of whatever the file $SCENE says is happening.

The file holds "empty", "person", "frozen" or "stall". This outlives no parent.
"""

import os
import sys
import time
from pathlib import Path

import cv2
import numpy as np

SCENE = Path(os.environ["SCENE"])


def main():
    size_px = [int(sys.argv[sys.argv.index(flag) + 1]) for flag in ("--width", "--height")]
    random, parent = np.random.default_rng(), os.getppid()
    while os.getppid() == parent:
        time.sleep(0.1)
        scene = SCENE.read_text()
        if scene == "stall":
            continue
        name = "person" if scene == "person" else "empty"
        picture = cv2.resize(cv2.imread(str(SCENE.with_name(f"{name}.bmp"))), size_px)
        if scene != "frozen":
            picture = cv2.add(picture, random.integers(0, 4, picture.shape, np.uint8))
        sys.stdout.buffer.write(cv2.cvtColor(picture, cv2.COLOR_BGR2YUV_I420).tobytes())
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
