"""A small disk that can really fill up or be read-only: a tmpfs that only the device sees."""

import contextlib
import subprocess
from contextlib import ExitStack
from functools import cache
from pathlib import Path

UNSHARE = ["unshare", "--user", "--map-root-user", "--mount"]
SIZE_MB = 24
BLOCK = bytes(4096)


@cache
def can_mount() -> bool:
    with contextlib.suppress(OSError):
        return subprocess.run([*UNSHARE, "true"], capture_output=True).returncode == 0
    return False


class Disk:
    """Commands that start with `prefix` have it at `mount_point`; `path` is our way in."""

    def __init__(self, closing: ExitStack, mount_point: Path) -> None:
        script = f'mount -t tmpfs -o size={SIZE_MB}m rig "$0" && echo && exec cat'
        holder = subprocess.Popen(
            [*UNSHARE, "sh", "-c", script, mount_point],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        closing.enter_context(holder)
        if not (holder.stdout and holder.stdout.readline()):
            raise OSError(f"cannot mount a tmpfs at {mount_point}")
        self.prefix = ["nsenter", f"--target={holder.pid}", "--user", "--mount"]
        self.prefix += ["--preserve-credentials", f"--wd={mount_point.parent}"]
        self.path = Path(f"/proc/{holder.pid}/root{mount_point}")
        self._mount_point = mount_point

    def fill(self) -> None:
        with contextlib.suppress(OSError), (self.path / "ballast").open("ab", buffering=0) as file:
            while True:
                file.write(BLOCK)

    def free(self) -> None:
        (self.path / "ballast").unlink(missing_ok=True)

    def allow_writing(self, is_allowed: bool) -> None:
        """Linux refuses to make it read-only while a file is open for writing."""
        mode = "remount,rw" if is_allowed else "remount,ro"
        command = ["mount", "--options-mode=ignore", "-o", mode, str(self._mount_point)]
        subprocess.run([*self.prefix, *command], check=True)
