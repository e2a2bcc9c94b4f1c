"""How a depth camera is named, and which of its two views is kept."""

from edge.config.sections import CameraConfig


class DepthViewConfig(CameraConfig):
    """A camera whose colour is laid onto its depth picture, which is wider and has no gaps.

    With a plain CameraConfig it is the other way round, because a detector needs whole colour.
    """
