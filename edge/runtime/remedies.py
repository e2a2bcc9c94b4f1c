"""What each fault means, and what to do about it: for the console's `status`, and the doctor."""

from collections.abc import Iterable
from typing import NamedTuple

from edge.hal.cameras.live import LiveCamera

# By the end of a fault's name, which may begin with a sensor's: the cause, and the remedy.
REMEDIES = {
    "feed_missing": ("the feed's port does not open", "check its adapter, and feed.port"),
    "ibis_missing": ("the IBIS port does not open", "check its adapter, and route.ibis_port"),
    "timetable_unreadable": ("route.gtfs cannot be read", "the log says why; counting goes on"),
    "timetable_expired": ("route.gtfs does not cover today", "install the current feed"),
    "area_dark": ("a watched area is too dark to see anyone", "light it; the log says which"),
    "area_blurred": ("a watched area is blurred", "clean or dry the window, and check the focus"),
    "area_covered": ("a watched area is hidden", "clear the view; if it is clear, walk through it"),
    "max_presence": ("someone has been there too long", "look for a poster or sign at the kerb"),
    "no_activity": ("nobody has been seen for too long", "do the walk test"),
    "missing": ("it does not open", "check its cable and power, and the source in the settings"),
    "stale": (
        "it opens, and gives no fresh picture",
        "reseat its cable, and try a stronger power supply; for a stream, check the network",
    ),
    "frozen": (
        "it gives only old pictures",
        "replug it; for a quiet stream, raise camera.frozen_s",
    ),
    "dark": ("the picture is dark", "take off the lens cap, or light the scene"),
    "glare": ("the picture is washed out", "aim it away from the sun, or fit a hood"),
    "covered": ("the picture has no detail", "clean the window, and check the focus"),
    "blind": ("too little of the picture has depth", "clean the window, or shade it from the sun"),
    "no_floor": ("the floor cannot be found", "aim the camera down at the floor of the doorway"),
    "moved": ("it no longer points where it did", "aim it back, or mark the ground points again"),
    "detector": (
        "the detector fails, or takes longer than detector.timeout_s",
        "see: log; if it is slow, raise detector.threads or lower detector.input_pixels",
    ),
    "too_slow": ("frames take over half a second", "cool the board, or lower the picture's size"),
    "store": ("the store cannot be written", "make room on the card, or replace it"),
}
ELSEWHERE = "see this profile's page in the manual"


class Diagnosis(NamedTuple):
    fault: str
    cause: str
    remedy: str


def diagnose(fault: str, cause: str | None = None) -> Diagnosis:
    """`cause` is the driver's own word, if it has one."""
    fitting = (it for end, it in REMEDIES.items() if f"_{fault}".endswith(f"_{end}"))
    usual_cause, remedy = next(fitting, (fault.replace("_", " "), ELSEWHERE))
    return Diagnosis(fault, cause or usual_cause, remedy)


def diagnose_all(faults: Iterable[str], cameras: Iterable[LiveCamera]) -> list[Diagnosis]:
    causes = {f"{camera.name}_missing": camera.error for camera in cameras}
    return [diagnose(fault, causes.get(fault)) for fault in faults]
