"""Tracks as MOTChallenge rows."""

from edge.algos.tracking.table import Tracks


def mot_rows(frame_index: int, tracks: Tracks) -> str:
    columns = (tracks[name].tolist() for name in ("id", "box_px", "score"))
    return "".join(
        f"{frame_index + 1},{track_id},{x1:.1f},{y1:.1f},{x2 - x1:.1f},{y2 - y1:.1f},"
        f"{score:.2f},-1,-1,-1\n"
        for track_id, (x1, y1, x2, y2), score in zip(*columns, strict=True)
    )
