"""The simulated street: a road with two pavements, a crossing, and a footpath from the north."""

import subprocess
from pathlib import Path

ROAD_HALF_M, PAVEMENT_M, CROSSING_HALF_M, WAITING_M = 3.2, 4.0, 2.0, 1.5
CARS_PER_HOUR = 450  # each way
# From, to, people an hour. The north pavement belongs to the westbound edges.
CROSSERS = [("path", "CE", 15), ("EC", "WC", 8), ("CW", "CE", 8), ("WC", "path", 12)]
PASSERS = [("EC", "CW", 30), ("CW", "EC", 30), ("WC", "CE", 30), ("path", "CW", 15)]
PLACES_M = {"EC": 165, "WC": 165, "CW": 25, "CE": 25, "path": 2}  # along each edge


def site_toml() -> str:
    def band(near_m: float, far_m: float) -> list[list[float]]:
        x_m = CROSSING_HALF_M
        return [[-x_m, near_m], [x_m, near_m], [x_m, far_m], [-x_m, far_m]]

    return (
        'profile = "crossing"\n[[crosswalks]]\nname = "main"\n'
        f"polygon_m = {band(-ROAD_HALF_M, ROAD_HALF_M)}\n"
        f"waiting_area_m = {band(ROAD_HALF_M, ROAD_HALF_M + WAITING_M)}\n"
        f"far_waiting_area_m = {band(-ROAD_HALF_M, -ROAD_HALF_M - WAITING_M)}\n"
    )


def build(folder: Path, duration_s: float) -> list[str]:
    """Writes the network and the demand; returns SUMO's options for them."""
    nodes = [("W", -190, 0), ("C", -1, 0), ("E", 190, 0), ("N", -1, 30)]  # crossing at 0
    files = {
        "node": [f'<node id="{name}" x="{x}" y="{y}"/>' for name, x, y in nodes],
        "edge": [
            *(
                f'<edge id="{a}{b}" from="{a}" to="{b}" speed="13.9" sidewalkWidth="{PAVEMENT_M}"/>'
                for a, b in ("WC", "CE", "EC", "CW")
            ),
            '<edge id="path" from="N" to="C" allow="pedestrian" width="3" spreadType="center"/>',
        ],
        "connection": [f'<crossing node="C" edges="CE EC" width="{2 * CROSSING_HALF_M}"/>'],
    }
    command = ["netconvert", "--tls.set=C", "--no-turnarounds", "--offset.disable-normalization"]
    for kind, items in files.items():
        (folder / f"{kind}.xml").write_text(f"<{kind}s>{''.join(items)}</{kind}s>")
        command.append(f"--{kind}-files={folder / kind}.xml")
    network = folder / "street.net.xml"
    subprocess.run([*command, "-X", "never", "-o", network], check=True, capture_output=True)
    (folder / "demand.xml").write_text(_demand(duration_s))
    return ["-n", str(network), "-r", str(folder / "demand.xml")]


def _demand(duration_s: float) -> str:
    def rate(per_hour: float) -> str:
        return f'begin="0" end="{duration_s}" probability="{per_hour / 3600}"'

    flows = [
        f'<flow id="{start}" from="{start}" to="{end}" departSpeed="max" {rate(CARS_PER_HOUR)}/>'
        for start, end in (("WC", "CE"), ("EC", "CW"))
    ]
    for kind, walks in (("crosser", CROSSERS), ("passer", PASSERS)):
        flows += [
            f'<personFlow id="{kind}-{start}-{end}" departPos="{PLACES_M[start]}" {rate(per_hour)}>'
            f'<walk from="{start}" to="{end}" arrivalPos="{PLACES_M[end]}"/></personFlow>'
            for start, end, per_hour in walks
        ]
    return f"<routes>{''.join(flows)}</routes>"
