import asyncio
import time

import pytest

from edge.hal import serial_port
from edge.hal.serial_port import SerialPort
from tools.rig.cable import Cable


@pytest.fixture
def cable(tmp_path, monkeypatch):
    monkeypatch.setattr(serial_port, "REOPEN_S", 0)
    cable = Cable(tmp_path / "port")
    yield cable
    cable.unplug()


def test_it_talks_again_after_each_replugging_and_shares_with_nobody(cable):
    async def talk():
        port, rival = SerialPort(str(cable.path), 9600), SerialPort(str(cable.path), 9600)
        for _ in range(3):
            await port.read(0.01)
            await rival.read(0.01)
            cable.send(b"in")
            assert await port.read(5) == b"in" and not rival.is_open
            assert port.write(b"out") and cable.receive(5) == b"out"
            cable.unplug()
            await port.read(5)
            assert not port.is_open and not port.write(b"lost")
            cable.plug()

    asyncio.run(talk())


def test_a_reader_that_stops_costs_whole_messages_and_no_waiting(cable):
    async def flood():
        port = SerialPort(str(cable.path), 9600)
        await port.read(0.01)
        accepted = sum(port.write(b"x" * 99 + b"\n") for _ in range(2000))
        received = b""
        while chunk := cable.receive(0.2):
            received += chunk
            await port.read(0.01)
        port.close()
        assert 0 < port.refused == 2000 - accepted
        assert received == (b"x" * 99 + b"\n") * accepted

    asyncio.run(flood())


@pytest.mark.parametrize("turns", range(5))
def test_a_stop_is_not_lost_when_bytes_arrive_with_it(cable, turns):
    async def stop():
        port = SerialPort(str(cable.path), 9600)
        reading = asyncio.create_task(port.read(5))
        await asyncio.sleep(0.01)
        cable.send(b"in")
        time.sleep(0.01)  # noqa: ASYNC251  (the loop must not turn until they are there)
        for _ in range(turns):
            await asyncio.sleep(0)
        was_reading = reading.cancel()
        await asyncio.wait([reading])
        port.close()
        assert reading.cancelled() == was_reading

    asyncio.run(stop())
