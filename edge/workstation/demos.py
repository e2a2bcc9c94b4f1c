"""What `edge demo` plays for each profile."""

from edge.apps.profile import Demo
from edge.config.bike import BikeConfig
from edge.config.bus import BusConfig, DoorConfig
from edge.config.load import load_config
from edge.hal.recordings.choose import open_recording
from edge.resources import ASSETS, DEMO_CLIP, DEMO_CLIP_CREDIT
from edge.runtime.compiling import run_compiled


def crossing() -> Demo:
    return _on_the_clip("demo_crossing.toml", f"{DEMO_CLIP_CREDIT} Its crosswalk is imagined.")


def survey() -> Demo:
    return _on_the_clip("demo_survey.toml", DEMO_CLIP_CREDIT)


def bus() -> Demo:
    from edge.sim.bus.trip import demo_trip

    run_compiled(_film_a_doorway, _film_a_doorway)
    doors = [DoorConfig(name="front"), DoorConfig(name="rear")]
    return Demo(BusConfig(profile="bus", doors=doors), *demo_trip())


def bike() -> Demo:
    from edge.sim.bike.tour import DEMO_CREDIT, tour_recording

    return Demo(BikeConfig(profile="bike"), tour_recording(), DEMO_CREDIT)


def _film_a_doorway() -> None:
    """The simulator has kernels of its own, which no profile's warm-up reaches."""
    from edge.sim.bus.trip import demo_trip

    next(sample for sample in demo_trip()[0].samples if sample.depth is not None)


def _on_the_clip(site: str, credit: str) -> Demo:
    config = load_config(ASSETS / site)
    return Demo(config, open_recording(DEMO_CLIP, config.camera), credit)
