"""What a released version stored must open, whole, in every later one."""

import shutil

from edge.config.load import load_config
from edge.runtime.parts import Parts
from tests.apps.test_crossing_decision import step
from tests.support import ROOT


def test_format_1_of_the_configuration_the_habits_and_the_aim(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "copy")
    parts = Parts(load_config(folder / "site.toml"), folder)
    parts.app.prepare()
    assert parts.app.predictor.trail_count == 10
    assert parts.aim.export()["first"].any()
    for tenth in range(25):  # all ten walked along here, and then turned in
        step(parts.app, tenth / 10, {1: (-6 + 0.13 * tenth, -2.5)})
    assert parts.app.crosswalks[0].p > 0.6
