"""The store and the outbox against plain lists, with restarts and a disk that comes and goes."""

import itertools
import shutil
import tempfile
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from edge.errors import UserError
from edge.io.fleet import outbox
from edge.io.fleet.formats import Message
from edge.io.store import StoreError, open_store, read_store
from tests.support import ROOT
from tools.soak.disk import full_disk

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=40)
LIMITS = {"few": 2, "many": 7, "": 1}
SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
VALUES = SCALARS | st.lists(SCALARS, max_size=3)
ROWS = st.tuples(st.sampled_from(list(LIMITS)), st.dictionaries(st.text(), VALUES, max_size=2))
WRITES = st.tuples(
    st.lists(ROWS, max_size=9),
    st.dictionaries(st.sampled_from(["a", "A", "'; --"]), VALUES),
    st.sampled_from(["plain", "plain", "full disk", "restart", "restart on a full disk"]),
)
BUS_STORE = ROOT / "tests/fixtures/format-1/bus.sqlite"


@SEEDED
@given(st.lists(WRITES, max_size=8))
def test_a_store_holds_the_last_rows_of_the_writes_that_returned(writes):
    tables, values = {name: [] for name in LIMITS}, {}
    with tempfile.TemporaryDirectory() as folder:
        store = open_store(path := Path(folder, "store.sqlite"), 1, LIMITS)
        for rows, new_values, how in writes:
            with full_disk("full" in how):
                if "restart" in how:
                    store.close()
                    store = open_store(path, 1, LIMITS)
                try:
                    store.write(rows, new_values)
                except StoreError:
                    assert "full" in how
                else:
                    values |= new_values
                    for table, row in rows:
                        tables[table].append(row)
            with closing(read_store(path, 1)) as export:
                for reader, (table, all_rows) in itertools.product((store, export), tables.items()):
                    assert list(reader.rows(table)) == [*enumerate(all_rows, 1)][-LIMITS[table] :]
                    assert reader.dropped(table) == max(len(all_rows) - LIMITS[table], 0)
                    assert {name: reader.value(name) for name in values} == values
        store.close()


@SEEDED
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 6), st.booleans()), max_size=12))
def test_each_message_is_sent_once_and_in_order_or_counted_as_dropped(steps):
    names, sent = itertools.count(), []

    def send(box, limit):
        if batch := box.after(box.delivered, limit):
            sent.extend(int(message.payload) for _, message in batch)
            box.mark_delivered(batch[-1][0])

    with (
        tempfile.TemporaryDirectory() as folder,
        patch.multiple(outbox, RETRY_S=0.0, MOST_IN_MEMORY=8),
    ):
        box = outbox.Outbox(path := Path(folder, "outbox.sqlite"), capacity=12)
        for adding, sending, is_full in steps:
            with full_disk(is_full):
                box.add([Message("", str(next(names)), False, 0.0) for _ in range(adding)])
                send(box, sending)
        box.try_disk(at_once=False)
        send(outbox.Outbox(path, capacity=12), limit=100)  # after a restart
    assert sent == sorted(set(sent)) and len(sent) + box.dropped == next(names)


@settings(SEEDED, max_examples=150)
@given(st.integers(0, 127) | st.integers(0, BUS_STORE.stat().st_size - 1), st.integers(1, 255))
@example(47, 255)  # the schema's format
@example(60, 128)  # our format, which becomes negative
def test_a_changed_byte_never_keeps_a_store_from_counting_on(place, change):
    assume(place != 18)  # SQLite's own mark of a read-only file, which is obeyed
    content = bytearray(BUS_STORE.read_bytes())
    content[place] ^= change
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "bus.sqlite")).write_bytes(content)
        if int.from_bytes(content[60:64], "big", signed=True) > 1:
            with pytest.raises(UserError, match="newer release"):
                open_store(path, 1, {})
            return
        with closing(open_store(path, 1, {"records": 100})) as store:
            store.value("books")
            store.write([("records", {"n": 1})], {"sent": 0})
            assert next(store.rows("records", store.last_number("records")))[1] == {"n": 1}
        assert all(aside.read_bytes() == content for aside in Path(folder).glob("*.unusable-1"))


def test_a_store_that_turns_up_after_the_start_is_not_written_over(tmp_path):
    (tmp_path / "state").touch()  # where its folder should be
    store = open_store(tmp_path / "state/bus.sqlite", 1, {})
    (tmp_path / "state").unlink()
    (tmp_path / "state").mkdir()
    shutil.copy(BUS_STORE, tmp_path / "state")
    with pytest.raises(StoreError, match="was not usable at the start"):
        store.write(values={"books": {}})
