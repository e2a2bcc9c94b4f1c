"""Steps SUMO for each line on its input. It runs in Debian's Python, where libsumo is.

In: the signal's state. Out: a JSON list of each person's name, x, y and speed.
"""

import json
import sys
from importlib import import_module


def main() -> None:
    sumo = import_module("libsumo")
    sumo.start(["sumo", "--no-step-log", "--no-warnings", "-X", "never", *sys.argv[1:]])
    links = [links[0][1] for links in sumo.trafficlight.getControlledLinks("C")]
    for line in sys.stdin:
        for_cars, for_people = tuple(line.strip())
        state = "".join(for_people if lane.startswith(":C_c") else for_cars for lane in links)
        sumo.trafficlight.setRedYellowGreenState("C", state)
        sumo.simulationStep()
        person = sumo.person
        people = [
            (name, *person.getPosition(name), person.getSpeed(name)) for name in person.getIDList()
        ]
        print(json.dumps(people), flush=True)
    sumo.close()


if __name__ == "__main__":
    main()
