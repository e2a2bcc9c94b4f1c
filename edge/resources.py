"""Where the files that ship with the package are."""

from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).parent
ASSETS = _PACKAGE / "assets"
SHIPPED_DETECTOR = ASSETS / "yolox_nano_int8.tflite"


class Demo(NamedTuple):
    config: Path
    clip: Path
    credit: str


DEMOS = {
    "crossing": Demo(
        ASSETS / "demo_crossing.toml",
        ASSETS / "demo_crossing.mp4",
        "The clip is from PETS 2009, by the University of Reading. Its crosswalk is imagined.",
    )
}


def example_config(profile: str) -> Path:
    """A wheel carries firmware_config/ inside the package; a checkout has it beside."""
    inside = _PACKAGE / "firmware_config"
    folder = inside if inside.is_dir() else _PACKAGE.parent / "firmware_config"
    return folder / f"{profile}.toml"
