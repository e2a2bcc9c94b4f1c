"""Two pseudo-terminals joined as by a cable, so that a device can run on the laptop itself."""

import contextlib
import os
import select
import threading
import tty


class NullModem:
    """As on a real line, what nobody reads is lost."""

    def __init__(self) -> None:
        self._pairs = [os.openpty(), os.openpty()]
        for master, end in self._pairs:
            tty.setraw(end)
            os.set_blocking(master, False)
        self.device_port, self.laptop_port = (os.ttyname(end) for _, end in self._pairs)
        self._is_closing = False
        self._thread = threading.Thread(target=self._carry, name="cable", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._is_closing = True
        self._thread.join()
        for pair in self._pairs:
            for descriptor in pair:
                os.close(descriptor)

    def _carry(self) -> None:
        one, other = (master for master, _ in self._pairs)
        while not self._is_closing:
            for source in select.select([one, other], [], [], 0.1)[0]:
                target, data = other if source == one else one, os.read(source, 1024)
                while data and select.select([], [target], [], 0.5)[1]:
                    with contextlib.suppress(BlockingIOError):
                        data = data[os.write(target, data) :]
