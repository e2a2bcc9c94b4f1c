"""A network camera, over RTSP or HTTP. Each frame comes with its age, and an old one is not given.

A reader that is behind first stops converting frames, then stops decoding them until a fresh key
frame, and at last fails, so that the stream is opened again.
"""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

import av
from av.container import InputContainer

from edge.addresses import with_login_encoded, without_secrets
from edge.algos.kernel import Image
from edge.config.sections import CameraConfig
from edge.errors import DeviceError
from edge.hal.cameras.device import LoginError
from edge.hal.cameras.stream_age import StreamAge
from edge.hal.decoding import Converter

OPTIONS = {
    "rtsp_flags": "prefer_tcp",
    "allowed_media_types": "video",
    "analyzeduration": "500000",  # microseconds; all that is probed arrives late
    "fpsprobesize": "0",
}
UNSTAMPED = ("mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc")  # FFmpeg invents 25 a second for these
OWN_TIMEOUT_SHARE = 0.8  # of camera.open_timeout_s, whose own expiry cannot say what went wrong
HURRY_SHARE = 0.25  # of camera.stale_s: frames older than that are thinned out
THINNED_STEP_S = 0.1
SKIP_AFTER_SHARE = 0.5  # of camera.stale_s: after being stale for that long, nothing is decoded
GIVE_UP_SHARE = 1.5  # and after that long, the stream is opened again


class StreamCamera:
    def __init__(self, config: CameraConfig) -> None:
        self.age_s = 0.0
        self._config, self._name = config, without_secrets(config.source)
        self._container: InputContainer | None = None
        self._is_interrupted = False

    def open(self) -> None:
        address, timeout_s = (
            with_login_encoded(self._config.source),
            OWN_TIMEOUT_SHARE * self._config.open_timeout_s,
        )
        with self._explained("cannot be opened"):
            self._container = av.open(
                address, "r", options=OPTIONS, timeout=timeout_s, metadata_errors="replace"
            )
        if not self._container.streams.video:
            raise DeviceError(f"{self._name} has no video")
        self._pictures = self._decode(self._container)

    def read(self) -> Image:
        with self._explained("stopped delivering"):
            for picture in self._pictures:
                return picture
        raise DeviceError(f"{self._name} stopped delivering")

    def close(self) -> None:
        if self._container:
            self._container.close()

    def interrupt(self) -> None:
        """It takes effect at the next packet, or else at the timeout."""
        self._is_interrupted = True

    def _decode(self, container: InputContainer) -> Iterator[Image]:
        stale_s, converter, given_s = self._config.stale_s, Converter(), 0.0
        for packet, taken_s in self._packets(container):
            frames = []
            with contextlib.suppress(av.InvalidDataError):  # the next key frame mends the picture
                frames = packet.decode()
            for frame in frames:
                now_s = time.monotonic()
                is_late = now_s - taken_s > HURRY_SHARE * stale_s
                if now_s - taken_s > stale_s or (is_late and now_s - given_s < THINNED_STEP_S):
                    continue
                picture = converter.picture(frame)
                given_s = time.monotonic()
                self.age_s = given_s - taken_s
                yield picture
                del picture  # before the next is made

    def _packets(self, container: InputContainer) -> Iterator[tuple[Any, float]]:
        """Those that are worth decoding, each with the monotonic time of its picture."""
        stream, ages, stale_s = container.streams.video[0], StreamAge(), self._config.stale_s
        stream.codec_context.thread_count = 1  # each further thread holds back a frame
        has_stamps = self._config.trust_timestamps and container.format.name not in UNSTAMPED
        asked_s, is_skipping = time.monotonic(), False
        late_s: float | None = None  # since when it has been stale
        for packet in container.demux(stream):
            if self._is_interrupted:
                return
            now_s, stamp = time.monotonic(), packet.pts if packet.dts is None else packet.dts
            if has_stamps:
                stamp_s = None if stamp is None else float(stamp * packet.time_base)
                age_s = ages.by_stamp(now_s, stamp_s)
            else:
                age_s = ages.by_waiting(now_s, now_s - asked_s)
            late_s = None if age_s <= stale_s else late_s or now_s
            late_for_s = now_s - (late_s or now_s)
            if late_for_s > GIVE_UP_SHARE * stale_s:
                raise DeviceError(self._too_slow())
            if stream.codec_context.codec.intra_only:  # each frame stands alone, so none is missed
                is_skipping = age_s > (stale_s if has_stamps else HURRY_SHARE * stale_s)
            elif late_for_s > SKIP_AFTER_SHARE * stale_s:
                is_skipping = True
            elif packet.is_keyframe and late_s is None:
                is_skipping = False
            if not is_skipping:
                yield packet, now_s - age_s
            asked_s = time.monotonic()

    def _too_slow(self) -> str:
        return (
            f"{self._name} has fallen behind; lower its size or rate, or check the network. "
            "If its timestamps are wrong, set camera.trust_timestamps = false"
        )

    @contextlib.contextmanager
    def _explained(self, what: str) -> Iterator[None]:
        """FFmpeg's own messages quote the address."""
        try:
            yield
        except (av.HTTPUnauthorizedError, av.HTTPForbiddenError):
            raise LoginError(f"{self._name} refuses the user name or password") from None
        except av.HTTPNotFoundError:
            raise DeviceError(f"{self._name} answers, but has no stream at that path") from None
        except av.ExitError:
            raise DeviceError(f"{self._name} {what}: no answer in time") from None
        except av.FFmpegError as error:
            raise DeviceError(f"{self._name} {what}: {error.strerror}") from None
