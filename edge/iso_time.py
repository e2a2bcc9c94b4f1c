"""Times as ISO 8601 text."""

from datetime import datetime, timezone


def parse_iso(text: str) -> datetime:
    """Raises ValueError. Python 3.10 does not know the Z of UTC."""
    return datetime.fromisoformat(text.strip().upper().replace("Z", "+00:00"))


def utc_text(unix_s: float, timespec: str = "seconds") -> str:
    """As in 2027-03-01T14:05:00+00:00."""
    return datetime.fromtimestamp(unix_s, timezone.utc).isoformat(timespec=timespec)


def zulu_text(unix_s: float, timespec: str = "seconds") -> str:
    """As in 2027-03-01T14:05:00Z."""
    return utc_text(unix_s, timespec).replace("+00:00", "Z")
