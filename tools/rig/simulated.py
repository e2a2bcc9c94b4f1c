"""The bench that needs no hardware."""

import tempfile
from pathlib import Path

from tools.rig.bench import SIMULATED_PARTS, Bench
from tools.rig.board import PASSPHRASE, Board, port_keys
from tools.rig.broker import HOST, Broker, find_program
from tools.rig.cable import Cable
from tools.rig.disk import can_mount
from tools.rig.office import Office
from tools.rig.scenario import Scenario

TOPIC = "rig"


class Simulated:
    name = "the simulated bench"

    def lacks(self, scenario: Scenario) -> list[str]:
        needs = scenario.parts
        lacking = ["disk"] if "disk" in needs and not can_mount() else []
        if needs & {"broker", "own_broker"} and not find_program("mosquitto"):
            lacking.append("own_broker")
        return [SIMULATED_PARTS[part] for part in lacking]

    def build(self, bench: Bench, scenario: Scenario, sabotage: str | None) -> None:
        closing, needs = bench.closing, scenario.parts
        folder = Path(closing.enter_context(tempfile.TemporaryDirectory(prefix="rig-")))
        settings = {}
        for name, key in port_keys(scenario.profile).items():
            bench.cables[name] = cable = Cable(folder / name)
            closing.callback(cable.unplug)
            bench.attach(name, cable, asks_status=False)
            settings[key] = str(cable.path)
        if needs & {"broker", "own_broker"}:
            bench.broker = Broker(folder)
            closing.callback(bench.broker.kill)
            bench.broker.start()
            Office(bench, (HOST, bench.broker.port), TOPIC, keeps_session=True)
            settings |= {"mqtt.url": bench.broker.url, "mqtt.topic": TOPIC}
        bench.board = board = Board(
            bench,
            folder,
            scenario.profile,
            scenario.seed,
            {**settings, **scenario.settings},
            with_disk="disk" in needs,
            with_launcher="launcher" in needs,
            sabotage=sabotage,
        )
        bench.switches, bench.passphrase = board.switches, PASSPHRASE
        bench.device_ids = board.manager.process_ids
        if scenario.profile == "bike":
            bench.speed_mps = board.road.speed_mps
