"""What `edge check` would say of a crossing's site, for the set-up page to show as it is drawn."""

from typing import Any

from edge.config.crossing import CrossingConfig
from edge.config.messages import validated
from edge.errors import UserError

VIEW_KEYS = ("width_px", "height_px", "lens", "ground_points")


def site_notes(settings: dict[str, Any]) -> list[str]:
    """Why the site would be refused, or else its warnings. Unfinished crosswalks are left out."""
    camera = settings.get("camera", {})
    site = {
        "profile": "crossing",
        "camera": {key: camera[key] for key in VIEW_KEYS if camera.get(key)},
        "crosswalks": [
            {key: value for key, value in walk.items() if value not in (None, "")}
            for walk in settings.get("crosswalks", [])
            if walk.get("polygon_m")
        ],
    }
    try:
        return validated(CrossingConfig, site).gaps() if site["crosswalks"] else []
    except UserError as error:
        return [str(error)]
