"""The far end of a serial cable."""

import os
import select
import tty


class Cable:
    """A pty behind a name that stays the same when it is replugged, as /dev/serial/by-id does."""

    def __init__(self, path):
        self.path, self._ends = path, ()
        self.plug()

    def plug(self):
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        self.path.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        self.path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def send(self, data):
        os.write(self._ends[0], data)

    def receive(self, timeout_s=0.0):
        is_ready = select.select([self._ends[0]], [], [], timeout_s)[0]
        return os.read(self._ends[0], 65536) if is_ready else b""
