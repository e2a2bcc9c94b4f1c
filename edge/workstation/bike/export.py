"""`edge export`: the near misses as GeoJSON, which most map programs open."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

from edge.apps.bike.near_misses import FILE_NAME, FORMAT_VERSION, TABLE
from edge.config.bike import BikeConfig
from edge.io.dating import Corrections
from edge.io.store import Row, read_store
from edge.iso_time import utc_text


def export(config: BikeConfig, state_folder: Path, out: Path) -> list[Path]:
    with closing(read_store(state_folder / FILE_NAME, FORMAT_VERSION)) as store:
        corrections = Corrections(store)
        features = [_feature(number, row, corrections) for number, row in store.rows(TABLE)]
    path = out / "near_misses.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}, indent=1))
    return [path]


def _feature(number: int, stored: Row, corrections: Corrections) -> dict[str, Any]:
    shift_s, row = corrections.correct(stored)
    if row is not stored:
        row["utc"] = utc_text(row["utc_s"] + shift_s)
    place = [row["longitude_deg"], row["latitude_deg"]]
    return {
        "type": "Feature",
        "id": number,
        "geometry": None if None in place else {"type": "Point", "coordinates": place},
        "properties": {key: row[key] for key in ("utc", "class", "ttc_s", "speed_mps")},
    }
