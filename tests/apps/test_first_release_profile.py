"""A profile that a user added to the first release, by its manual, works in this one."""

import os
import shutil

from tests.support import ROOT, of_type, read_events, run_edge


def test_it_replays_and_connects(tmp_path):
    shutil.copytree(ROOT / "edge", tmp_path / "edge", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(
        ROOT / "tests/fixtures/first-release-profile", tmp_path / "edge", dirs_exist_ok=True
    )
    options = {
        "cwd": tmp_path,
        "env": {**os.environ, "PYTHONPATH": str(tmp_path), "NUMBA_DISABLE_JIT": "1"},
    }
    result = run_edge("demo", "tram", "--out", "out", **options)
    assert result.returncode == 0, result.stderr
    events = read_events(tmp_path / "out")
    assert [(e["t_s"], e["on"]) for e in of_type(events, "fault")] == [(0.1, True), (0.3, False)]
    assert [e["is_healthy"] for e in of_type(events, "seen")] == [True, True, False, False, True]
    assert "7 bells" in (tmp_path / "out/report.html").read_text()
    (tmp_path / "site.toml").write_text('profile = "tram"\n[outputs]\nbackend = "mock"')
    result = run_edge(
        "doctor", "site.toml", "--seconds=1", "--set=camera.source=simulated", **options
    )
    assert "frames a second of 640x480" in result.stdout, result.stdout + result.stderr
    assert "FAIL" not in result.stdout
