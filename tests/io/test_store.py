import subprocess
import sys

import pytest

from edge.errors import UserError
from edge.io.store import open_store, read_store
from tests.support import ENVIRONMENT

LIMITS = {"counts": 50, "other": 2}
WRITER = """
import sys, pathlib
from edge.io.store import open_store
store = open_store(pathlib.Path(sys.argv[1]), 1, {"counts": 10**6})
for total in range(1, 10**6):
    store.write([("counts", {"n": total})], {"total": total})
    print(total, flush=True)
"""


def test_a_full_table_drops_its_oldest_rows_and_stops_growing(tmp_path):
    path, sizes = tmp_path / "a?b#.sqlite", []
    for _ in range(3):
        store = open_store(path, 1, LIMITS)
        store.write([("counts", {"text": "x" * 200})] * 500 + [("other", {})])
        store.close()
        sizes.append(path.stat().st_size)
    store = read_store(path, 1)
    assert [number for number, _ in store.rows("counts")] == list(range(1451, 1501))
    assert (store.dropped("counts"), store.dropped("other")) == (1450, 1)
    assert sizes[2] <= sizes[0] + 8192


def test_a_failed_write_leaves_nothing():
    store = open_store(None, 1, LIMITS)
    with pytest.raises(TypeError):
        store.write([("counts", {"n": 1})], {"total": object()})
    assert (list(store.rows("counts")), store.value("total")) == ([], None)


def test_a_killed_writer_loses_nothing_that_it_was_told_is_stored(tmp_path):
    path = tmp_path / "store.sqlite"
    command = [sys.executable, "-c", WRITER, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=ENVIRONMENT) as writer:
        told = [int(writer.stdout.readline()) for _ in range(20)]
        writer.kill()
    store = read_store(path, 1)
    assert store.value("total") == store.last_number("counts") >= told[-1]


def test_a_damaged_file_is_kept_and_another_format_is_refused(tmp_path):
    path = tmp_path / "store.sqlite"
    path.write_bytes(b"rubbish" * 1000)
    with pytest.raises(UserError, match="damaged"):
        read_store(path, 1)
    open_store(path, 2, LIMITS).close()
    assert (tmp_path / "store.sqlite.unusable-1").read_bytes() == b"rubbish" * 1000
    with pytest.raises(UserError, match="has format 2"):
        open_store(path, 1, LIMITS)
