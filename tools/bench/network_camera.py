"""A network camera on loopback, which sends a video's packets at their own pace."""

import contextlib
import http.server
import threading
import time
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path

import av


@contextlib.contextmanager
def network_camera(video: Path) -> Iterator[str]:
    """Gives its address. Each client gets the video from its start, as MPEG-TS over HTTP."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.end_headers()
            with contextlib.suppress(OSError, av.FFmpegError):  # the client has left
                _send(video, self.wfile)

        def log_message(self, *_: object) -> None:
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/stream"
        finally:
            server.shutdown()


def _send(video: Path, client: BufferedIOBase) -> None:
    with av.open(video) as source, av.open(client, "w", "mpegts") as sink:
        stream, started_s = source.streams.video[0], time.monotonic()
        copy = sink.add_stream_from_template(stream)
        for packet in source.demux(stream):
            if packet.dts is not None and packet.time_base:
                time.sleep(max(started_s + packet.dts * packet.time_base - time.monotonic(), 0))
                packet.stream = copy
                sink.mux(packet)
