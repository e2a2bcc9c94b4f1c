"""A PostgreSQL server of its own, from Debian's package, on loopback."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tools.harness import wait_until
from tools.rig.broker import HOST, free_port

USER = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root


def find_postgres() -> Path | None:
    """The folder of its programs."""
    return max((it.parent for it in Path("/usr/lib/postgresql").glob("*/bin/initdb")), default=None)


class Postgres:
    def __init__(self) -> None:
        if (programs := find_postgres()) is None:
            raise FileNotFoundError("PostgreSQL is missing; run: sudo apt-get install postgresql")
        self._programs, self._port = programs, free_port()
        self.url = f"postgresql://fleet@{HOST}:{self._port}/postgres"
        self._folder = Path(tempfile.mkdtemp(prefix="edge-postgres-"))
        self._process: subprocess.Popen[bytes] | None = None
        if USER:
            shutil.chown(self._folder, USER)
        options = "--username=fleet", "--auth=trust", "--no-sync", "--encoding=UTF8", "--locale=C"
        if self._spawn("initdb", *options).wait():
            raise ChildProcessError("initdb failed")

    def start(self) -> None:
        # Its shared memory lies in its own folder, so that a kill leaves none behind.
        settings = f"listen_addresses={HOST}", "unix_socket_directories=", "shared_buffers=16MB"
        options = (f"--{it}" for it in (*settings, "dynamic_shared_memory_type=mmap"))
        self._process = self._spawn("postgres", f"--port={self._port}", *options)
        wait_until(self._answers, poll_s=0.1)

    def kill(self) -> None:
        """The server and each of its children, with no chance to write anything."""
        if self._process is None:
            return
        self._process.send_signal(signal.SIGSTOP)  # so that it makes no more of them
        pid = self._process.pid
        os.waitid(os.P_PID, pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        for child in children:
            os.kill(int(child), signal.SIGKILL)
        wait_until(lambda: all(map(_is_dead, children)))
        self._process.kill()
        self._process.wait()
        self._process = None

    def close(self) -> None:
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()
        shutil.rmtree(self._folder)

    def _spawn(self, name: str, *arguments: str) -> "subprocess.Popen[bytes]":
        command = [str(self._programs / name), "-D", str(self._folder), *arguments]
        quiet = subprocess.DEVNULL
        return subprocess.Popen(command, user=USER, cwd="/", stdout=quiet, stderr=quiet)

    def _answers(self) -> bool:
        if self._process is None or self._process.poll() is not None:
            raise ChildProcessError("PostgreSQL did not start")
        with contextlib.suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True
        return False


def _is_dead(pid: str) -> bool:
    """Its parent is stopped, so it stays as a zombie."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
