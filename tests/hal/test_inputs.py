import asyncio
import time
from unittest import mock

import gpiod
import pytest

from edge.config.sections import OutputsConfig
from edge.errors import UserError
from edge.hal.inputs import Contact, PulseCounter, WheelSensor, open_input


@pytest.fixture
def config(tmp_path):
    return OutputsConfig(backend="mock", mock_log=str(tmp_path / "pins.jsonl"))


def test_a_contact_gives_its_start_and_each_change(config, tmp_path):
    async def run():
        contact = Contact(config, 5, time.monotonic, "door")
        seen = [await contact.next()]
        for change in ((tmp_path / "closed-5").touch, (tmp_path / "closed-5").unlink):
            change()
            seen.append(await contact.next())
        contact.close()
        return seen

    clock_stands = mock.patch("edge.hal.inputs.REPEAT_S", 1e6)
    with clock_stands:
        seen = asyncio.run(run())
    assert [(item.sensor, item.contact) for item in seen] == [
        ("door", False),
        ("door", True),
        ("door", False),
    ]


def test_each_closing_is_reported_once(config, tmp_path):
    closings = []
    line = open_input(config, 6, closings.append)
    for _ in range(3):
        (tmp_path / "closed-6").touch()
        assert line.poll() and line.poll()
        (tmp_path / "closed-6").unlink()
        assert not line.poll()
    line.close()
    assert len(closings) == 3


def test_pulses_give_speed_through_bounce_and_down_to_a_stop():
    pulses = PulseCounter(step_m=2.0)
    assert pulses.speed_mps(100.0) is None
    for t_s in (0.0, 0.002, 0.4, 0.401, 0.8):
        pulses.add(t_s)
    assert [pulses.speed_mps(t_s) for t_s in (0.9, 1.8, 9.0)] == pytest.approx([5.0, 2.0, 0.0])


def test_a_wheel_on_gpiod_uses_the_kernels_times():
    with mock.patch.object(gpiod, "request_lines", autospec=True) as request_lines:
        future_ns = time.monotonic_ns() + 10**12
        edges = [mock.Mock(timestamp_ns=future_ns + step * 250_000_000) for step in range(2)]
        request_lines.return_value.read_edge_events.return_value = edges
        wheel = WheelSensor(OutputsConfig(backend="gpiod"), 7, 2.0, time.monotonic)
        assert asyncio.run(wheel.next()).speed_mps == pytest.approx(8.0)
    settings = request_lines.call_args.kwargs["config"][7]
    assert (settings.bias, settings.active_low) == (gpiod.line.Bias.PULL_UP, True)


def test_a_missing_chip_or_pin_is_named(config, tmp_path):
    with pytest.raises(UserError, match=r"line 3 of .*gpiochip9"):
        open_input(OutputsConfig(backend="gpiod", chip=str(tmp_path / "gpiochip9")), 3)
    with pytest.raises(UserError, match="cannot open pin 400"):
        open_input(config, 400)
