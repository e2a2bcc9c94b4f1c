"""Stands in for rpicam-vid: pipes the raw frames of the camera in the folder $RIG_BOARD."""

import os
import pickle
import socket
import sys
from pathlib import Path


def main() -> None:
    board = Path(os.environ["RIG_BOARD"])
    try:
        shape = pickle.loads((board / "camera.description").read_bytes())["shape"]
    except FileNotFoundError:
        sys.exit("ERROR: no cameras available")
    asked = tuple(int(sys.argv[sys.argv.index(flag) + 1]) for flag in ("--height", "--width"))
    if asked != shape:
        sys.exit(f"ERROR: the rig films {shape}, not {asked}")
    with socket.socket(socket.AF_UNIX) as link:
        link.connect(str(board / "camera.socket"))
        while data := link.recv(1 << 20):
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
