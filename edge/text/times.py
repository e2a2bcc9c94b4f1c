"""Times of day. Each kind of file has its own pattern of what it allows."""

import re


def seconds_of_day(time: re.Match[str]) -> int:
    """From the groups `h` and `m`, and any `s` and `half` (AM or PM). Hours may pass 24."""
    parts = time.groupdict()
    hours = int(parts["h"])
    if half := parts.get("half"):
        hours = hours % 12 + 12 * (half.upper() == "PM")
    return 3600 * hours + 60 * int(parts["m"]) + int(parts.get("s") or 0)
