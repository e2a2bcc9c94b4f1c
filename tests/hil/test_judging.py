"""The rig's own verdicts, on signals that are made up; its files; and its manual."""

import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from edge.errors import UserError
from edge.io import papc
from tests.support import ROOT
from tools.harness import wait_until
from tools.rig import player, runs
from tools.rig.__main__ import choose
from tools.rig.actions import ACTIONS
from tools.rig.cable import Cable
from tools.rig.pins import Wires
from tools.rig.receiver import Receiver
from tools.rig.report import write_junit, write_page
from tools.rig.sabotage import SABOTAGES
from tools.rig.scenario import FOLDER, load_scenario
from tools.rig.signals import SIGNALS
from tools.rig.stalls import StallWatch, stalls
from tools.rig.timeline import Timeline, Workbench
from tools.rig.wired import Wired

MANUAL = (ROOT / "docs/rig.md").read_text("utf-8")
FAULT = '{ fault = "camera is unplugged", expect = "call on" }'


def scenario(folder, *steps, head='profile = "crossing"'):
    path = folder / "made.toml"
    path.write_text(f'about = "<b>"\nseed = 1\n{head}\nsteps = [{", ".join(steps)}]')
    return load_scenario(path)


def made_up(answers=(), lost_s=0.0, at_first="off"):
    """A bench whose call takes each of `answers`, a delay and a level, when its camera is cut."""

    def build(bench, *_):
        timeline = bench.timeline
        timeline.note("status", "healthy")
        timeline.note("call", at_first)

        def camera_power(is_on):
            now_s = time.monotonic()
            for delay_s, level in () if is_on else answers:
                timeline.note("call", level, now_s + delay_s)
            timeline.lost.append((now_s + 0.01, 0.0 if is_on else lost_s))

        bench.switches["camera_power"] = camera_power

    return SimpleNamespace(name="made up", lacks=lambda _: [], build=build)


@pytest.fixture(autouse=True)
def a_machine_that_never_stalls(monkeypatch):
    monkeypatch.setattr(player, "StallWatch", lambda *_: None)
    monkeypatch.setattr(player, "GRACE_S", 0.0)
    monkeypatch.setattr(player, "PERIOD_S", 0.0)


@pytest.mark.parametrize(
    ("step", "bench", "verdict", "message"),
    [
        (FAULT, made_up([(0.1, "on")]), "passed", ""),
        (FAULT, made_up([(3, "on")]), "failed", "but it took 3."),
        (FAULT, made_up([(3, "on")], lost_s=1), "failed", "but it took 3."),
        (FAULT, made_up([(3, "on")], lost_s=4), "stalled", "this machine stalled"),
        (FAULT, made_up(lost_s=0.5), "failed", "within 1 s, but call was off"),
        (FAULT.replace("fault", "do"), made_up(lost_s=0.5), "stalled", "call was off"),
        (FAULT, made_up(at_first="on"), "failed", "was so before the fault"),
        ('{ mend = "camera is plugged in", expect = "call off" }', made_up(), "failed", "before"),
        (FAULT[:-1] + ", for_s = 9 }", made_up([(0.1, "on"), (2, "off")]), "failed", "throughout"),
        (FAULT[:-1] + ', never = "call o*n" }', made_up([(0.1, "on")]), "failed", "never call"),
    ],
)
def test_the_verdict(tmp_path, step, bench, verdict, message):
    result = player.play(bench, scenario(tmp_path, step))
    assert result.verdict == verdict and message in result.message


def test_a_stall_is_tried_again_and_sabotage_must_fail_for_its_own_reason(tmp_path):
    made = scenario(tmp_path, FAULT)
    ((run, _),) = runs.run_all(made_up([(3, "on")], lost_s=4), [runs.Run("a", made)], jobs=1)
    assert len(run.excused) == runs.RETRIES and "it took 3." in run.excused[0]
    for delay_s in (0.1, 3):
        result = runs.attempt(made_up([(delay_s, "on")]), runs.Run("a", made, "inverted-relay"))
        assert (result.verdict, result.message[:10]) == ("failed", "not caught")


def test_a_failure_and_a_skip_reach_both_reports(tmp_path):
    made = scenario(tmp_path, FAULT)
    results = [(runs.Run("late", made), player.play(made_up([(3, "on")]), made))]
    results.append((runs.Run("absent", made), player.Result("skipped", "needs a \x01 door")))
    write_junit(tmp_path / "junit.xml", results)
    write_page(tmp_path / "page.html", "made up", results, 1.0)
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["2", "1", "1"]
    assert "it took 3." in suite.find("testcase/failure").get("message")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "it took 3." in page and "<b>" not in page and "http" not in page


def test_a_scenario_of_hours_gets_its_page(tmp_path):
    result = player.Result("passed", duration_s=3 * 3600.0)
    result.timeline.lost += [(result.timeline.start_s + n / 10, 0.0) for n in range(108_000)]
    run = runs.Run("long", scenario(tmp_path, FAULT))
    write_page(tmp_path / "page.html", "made up", [(run, result)], result.duration_s)
    assert ">10800 s<" in (tmp_path / "page.html").read_text("utf-8")


def test_a_device_that_is_kept_from_the_processor_is_noticed():
    if not Path("/proc/self/schedstat").exists():
        pytest.skip("this kernel does not say how long a thread waits")
    one_processor = {min(os.sched_getaffinity(0))}
    with ExitStack() as closing:
        bench, rivals = Workbench(closing), []
        for _ in range(3):
            rivals.append(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            closing.enter_context(rivals[-1])
            closing.callback(rivals[-1].kill)
            os.sched_setaffinity(rivals[-1].pid, one_processor)
        StallWatch(bench, lambda: [rivals[0].pid])
        wait_until(lambda: stalls(bench.timeline, 0, time.monotonic()))


def test_sounds_are_told_apart_and_dated_from_their_start():
    timeline = Timeline()
    wires, zero_s = Wires(timeline, ["buzzer", "heartbeat"]), timeline.start_s
    wires.level("heartbeat", True, zero_s + 1)
    for on_s, off_s in ((1, 1.1), (1.2, 1.3), (3, 3.8), (4, 4.8), (8, 8.8)):
        for t_s, level in ((on_s, True), (off_s, False)):
            wires.settle(zero_s + t_s)
            wires.level("buzzer", level, zero_s + t_s)
    heard = [(round(t_s - zero_s, 1), value) for t_s, value in timeline.entries["buzzer"]]
    assert heard == [(0, "silent"), (1, "beeps"), (2.1, "silent"), (3, "tones")]
    assert timeline.entries["heartbeat"][-1] == (zero_s + 1 + 1, "stopped")


def test_the_receiver_asks_for_a_gap_and_objects_to_a_changed_sentence(tmp_path):
    def count(number, adults):
        return papc.sentence(number, "CNT", 1, adults, 0, 0, 0, adults, "R")

    with ExitStack() as closing:
        bench, cable = Workbench(closing), Cable(tmp_path / "feed")
        closing.callback(cable.unplug)
        device = closing.enter_context(cable.path.open("r+b", buffering=0))
        Receiver(bench, cable)
        device.write(papc.heartbeat(7, 5, 0, 5, "regular") + b"$PAPC,8,CN" + count(9, 7))
        assert device.readline() == papc.sentence(8, "RSD")
        device.write(count(8, 6) + count(9, 7) + count(9, 8) + count(10, 9).replace(b"R", b"D"))
        wait_until(
            lambda: len(bench.timeline.breaches) == 2 and bench.timeline.value("gaps") == "0"
        )
    assert bench.timeline.value("boardings") == "2"
    assert "and then" in bench.timeline.breaches[0] and "checksum" in bench.timeline.breaches[1]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ('{ do = "camera hang", expect = "call on" }', 'did you mean "camera hangs"'),
        ('{ expect = "cal on" }', r'steps\[0\].expect: "cal" is not a signal; did you mean "call"'),
        ('{ expect = "call true" }', 'call is on or off, never "true"'),
        ('{ expect = "clicks few" }', "a whole number"),
        ('{ expect = "horn on" }', 'the crossing profile has no "horn"'),
        ('{ do = "feed is unplugged", expect = "call on" }', 'has no "feed is unplugged"'),
        ('{ expect = "call on", within = 2 }', 'did you mean "within_s"'),
        ('{ do = "camera hangs", hold = "call on" }', "need for_s or expect"),
        ('{ do = "camera hangs" }', "no step checks anything"),
        ('{ mend = "by itself", expect = "call on" }', "needs a fault before it"),
        ("{ expect = 1 }", "should be text"),
    ],
)
def test_a_mistake_in_a_scenario_is_named(tmp_path, step, message):
    with pytest.raises(UserError, match=message):
        scenario(tmp_path, step)


def test_a_wrong_setting_or_name_is_named(tmp_path):
    with pytest.raises(UserError, match='did you mean "fps"'):
        scenario(tmp_path, FAULT, head='profile = "crossing"\nsettings = { "camera.fsp" = 1 }')
    with pytest.raises(UserError, match='did you mean "bus-door"'):
        choose(("bus-dor",), only_sabotage=False, may_sabotage=True)


def test_the_manuals_bench_says_which_part_a_scenario_lacks(tmp_path):
    example = next(
        text for text in re.findall(r"(?s)```toml(.*?)```", MANUAL) if "[outputs]" in text
    )
    (tmp_path / "bench.toml").write_text(example.replace("light =", "# light ="))
    bench = Wired(tmp_path / "bench.toml")
    results = {
        name: player.play(bench, load_scenario(FOLDER / f"{name}.toml"))
        for name in ("crossing-dark", "crossing-detector", "bus")
    }
    assert {result.verdict for result in results.values()} == {"skipped"}
    assert [result.message for result in results.values()] == [
        "needs light",
        "needs the rig's launcher; the rig as service manager",
        "needs a board that runs the bus profile",
    ]
    assert bench.lacks(load_scenario(FOLDER / "crossing-power-cut.toml")) == []


def test_a_port_that_is_absent_or_has_no_modem_lines_is_named(tmp_path):
    path, made = tmp_path / "bench.toml", scenario(tmp_path, '{ expect = "call on" }')
    path.write_text(f"""profile = "crossing"
        console.port = "{tmp_path}/port"
        outputs.call = {{ port = "{tmp_path}/port", line = "cts" }}""")
    with pytest.raises(UserError, match="could not open port"):
        player.play(Wired(path), made)
    cable = Cable(tmp_path / "port")
    with pytest.raises(UserError, match="has no cts for call"):
        player.play(Wired(path), made)
    cable.unplug()


def test_every_scenario_loads_and_every_action_is_used():
    every = choose((), only_sabotage=False, may_sabotage=True)
    assert len(every) == len(list(FOLDER.iterdir())) + len(SABOTAGES)
    assert {action.phrase for run in every for action in run.scenario.actions} == set(ACTIONS)


def test_the_manual_names_every_word_of_the_language():
    assert [word for word in (*ACTIONS, *SIGNALS, *SABOTAGES) if f"`{word}`" not in MANUAL] == []


def test_every_fault_from_the_field_names_what_holds_it():
    table = MANUAL.partition("## Faults from the field")[2].partition("\n## ")[0]
    rows = [line.split("|")[2:4] for line in table.splitlines() if line.startswith("| ")][1:]
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("*.py"))
    assert len(rows) == 20
    for row in rows:
        scenarios, names = (re.findall(r"`(.*?)`", cell) for cell in row)
        assert scenarios or names
        assert [name for name in scenarios if not (FOLDER / f"{name}.toml").exists()] == []
        assert [name for name in names if f"def {name}(" not in tests] == []
