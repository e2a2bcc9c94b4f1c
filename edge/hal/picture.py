"""Adds what is wrong with each picture to a source's samples."""

from collections.abc import Callable

from edge.algos.camera_shift import CameraShiftMonitor
from edge.algos.picture_health import PictureHealth
from edge.config.sections import CameraConfig
from edge.samples import Sample, Source


class CheckedPictures:
    """`camera_shift` is None for a camera that may move, or that has no ground points."""

    def __init__(
        self,
        source: Source,
        config: CameraConfig,
        camera_shift: CameraShiftMonitor | None,
        on_frozen: Callable[[], None] = lambda: None,
    ) -> None:
        self._on_frozen = on_frozen
        self._source = source
        self._frozen_s = config.frozen_s
        self._camera_shift = camera_shift
        self._health: PictureHealth | None = None

    async def next(self) -> Sample | None:
        sample = await self._source.next()
        if sample is None or sample.image is None:
            return sample
        if self._health is None:
            self._health = PictureHealth(sample.image.shape, self._frozen_s)
        faults = self._health.update(sample.t_s, sample.image)
        sample.has_changed = self._health.has_changed
        if self._health.is_renewed:
            sample.small, sample.thumbnail = self._health.small, self._health.thumbnail
        if "frozen" in faults:
            self._on_frozen()
        if self._camera_shift is not None:
            if self._health.is_usable:
                self._camera_shift.update(sample.t_s, self._health.grey)
            if self._camera_shift.is_knocked:
                faults.append("moved")
        sample.faults += tuple(f"{sample.sensor}_{name}" for name in faults)
        return sample
