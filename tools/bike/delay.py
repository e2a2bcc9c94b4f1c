"""Times the real service, on the simulated camera and mock pins, from frame to buzzer."""

import json
import os
import signal
import time
from pathlib import Path

from edge.apps.profile import Wiring
from edge.config.load import load_config
from edge.events import Event
from edge.resources import example_config
from edge.runtime.service import serve
from edge.samples import Sample


def buzzer_delays_ms(folder: Path, count: int) -> list[float]:
    """From when the camera handed over the frame that raised a danger, to when the pin was set."""
    pin_log, delays_ms = folder / "pins.jsonl", list[float]()
    settings = ["camera.source=simulated", "outputs.backend=mock", "outputs.horn_pin=23"]
    config = load_config(example_config("bike"), [*settings, f"outputs.mock_log='{pin_log}'"])

    def wire(wiring: Wiring) -> None:
        def hear(sample: Sample, events: list[Event]) -> None:
            if any(item.get("level") == "danger" for item in events):
                # The horn's pin is set just after the buzzer's, which may be on already.
                set_s = json.loads(pin_log.read_text().splitlines()[-1])["monotonic_s"]
                taken_s = sample.taken_s + time.monotonic() - wiring.clock()
                delays_ms.append(round(1000 * (set_s - taken_s), 1))
                if len(delays_ms) == count:
                    os.kill(os.getpid(), signal.SIGTERM)

        wiring.listeners.append(hear)

    serve(config, wire)
    return delays_ms
