"""Judges a device's sensors by their samples, whether the doctor opened them or the service did."""

from collections import Counter
from collections.abc import Iterator

from edge.apps.profile import DeviceIO
from edge.hal.gps import GpsReceiver
from edge.runtime.doctor import facts
from edge.runtime.doctor.findings import FAIL, OK, WARN, Finding, of_faults
from edge.runtime.remedies import diagnose, diagnose_all
from edge.samples import Sample

MIN_FPS = 4.0
NO_IMU = (
    "JetPack 6 lacks the drivers for a RealSense's IMU; "
    "build the library with boot/build-realsense.sh"
)


class SensorWatch:
    def __init__(self) -> None:
        self._frames = Counter[str]()
        self._faults: dict[str, tuple[str, ...]] = {}
        self._seen: dict[str, set[str]] = {}  # the kinds of data that each sensor has given
        self._sizes_px: dict[str, tuple[int, int]] = {}

    def hear(self, sample: Sample, *_: object) -> None:
        self._frames[sample.sensor] += sample.has_data
        self._faults[sample.sensor] = sample.faults
        given: dict[str, object] = {"depth": sample.depth, "imu": sample.imu, "gps": sample.gps}
        given["bytes"] = sample.received or None
        seen = self._seen.setdefault(sample.sensor, set())
        seen |= {kind for kind, data in given.items() if data is not None}
        if sample.size_px:
            self._sizes_px[sample.sensor] = sample.size_px

    def faults(self, device_io: DeviceIO) -> Iterator[Finding]:
        for sensor, names in self._faults.items():
            yield from of_faults(diagnose_all(names, device_io.cameras), sensor)
        for camera in device_io.cameras:
            if camera.name not in self._faults:
                yield Finding(FAIL, camera.name, "no frame came", diagnose("stale").remedy)

    def findings(self, device_io: DeviceIO, watch_s: float) -> Iterator[Finding]:
        """Of the sensors that have no fault."""
        for sensor, (width, height) in self._sizes_px.items():
            if not self._faults[sensor]:
                fps, seen = self._frames[sensor] / watch_s, self._seen[sensor]
                mend = "" if fps >= MIN_FPS else "raise camera.fps, or give it more light"
                text = ", ".join([f"{fps:.1f} frames a second of {width}x{height}", *sorted(seen)])
                yield Finding(WARN if mend else OK, sensor, text, mend)
                if "depth" in seen and "imu" not in seen and facts.jetpack():
                    yield Finding(WARN, sensor, "no IMU, which a bike needs", NO_IMU)
        if "ibis" in self._seen and not self._faults["ibis"]:
            mend = "" if self._seen["ibis"] else "switch the master on, or watch for longer"
            yield Finding(WARN if mend else OK, "ibis", "silent" if mend else "it speaks", mend)
        for source in device_io.sources:
            if isinstance(source, GpsReceiver):
                yield self._gps(source)

    def _gps(self, receiver: GpsReceiver) -> Finding:
        if receiver.trouble:
            return Finding(FAIL, "gps", receiver.trouble)
        if "gps" in self._seen.get("gps", ()):
            return Finding(OK, "gps", "it has a fix")
        if receiver.reader.sentences:
            return Finding(WARN, "gps", "it speaks, and has no fix", "let its antenna see the sky")
        return Finding(FAIL, "gps", "no sentence came", "check its wires, gps_port and gps_baud")
