import numpy as np
import pytest
from click.testing import CliRunner

from edge.algos.bike.ego_path import Kinematics
from edge.algos.bike.path_network import THUMBNAIL_SHAPE, LearnedPath
from edge.apps.bike.app import BikeApp
from edge.apps.bike.path_model import load_path_model, save_path_model
from edge.config.load import load_config
from edge.errors import UserError
from edge.resources import example_config
from edge.samples import Sample
from tests.training import need_torch
from tools.bike import learning, rides, train

CONFIG = example_config("bike")


def slalom(times_s):
    return np.column_stack([1.5 * np.sin(times_s), 4 * times_s])


def run_tool(*arguments):
    return CliRunner().invoke(train.main, [str(CONFIG), *map(str, arguments)])


def write_rides(path, count):
    times_s = np.arange(0, 30, 0.1)
    rows = [np.column_stack([times_s, 0 * times_s + i, slalom(times_s + i)]) for i in range(count)]
    np.savetxt(path, np.vstack(rows), delimiter=",", header="t_s,track_id,x_m,y_m", comments="")
    return path


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    need_torch()
    folder = tmp_path_factory.mktemp("paths")
    rides_file = write_rides(folder / "rides.csv", 4)
    result = run_tool(rides_file, "--out", folder / "paths.npz", "--trials", 2, "--steps", 8)
    assert "A device will use" in result.output
    return folder / "paths.npz"


def test_a_habit_is_learned_and_runs_on_the_device(model_file):
    learned = LearnedPath(load_path_model(model_file).weights)
    for t_s in np.arange(0, 3.01, 0.1):
        path = Kinematics().path(*slalom(np.array([t_s]))[0])
        assert learned.revise(t_s, path, None) == (t_s > 1.99)
    assert path[-1, :2] == pytest.approx(slalom(np.array([6.0]))[0], abs=0.4)


@pytest.mark.parametrize("is_better", [True, False])
def test_it_is_used_only_if_it_beat_the_kinematics(model_file, tmp_path, is_better):
    model = load_path_model(model_file)._replace(kinematic_error_m=9.0 * is_better)
    save_path_model(tmp_path / "paths.npz", model)
    app = BikeApp(load_config(CONFIG, [f"warning.path_model='{tmp_path / 'paths.npz'}'"]))
    for index in range(30):
        app.step(Sample(index / 10, index=index, size_px=(848, 480), speed_mps=4.0), True)
    assert app.perception.is_path_learned == is_better


def test_the_image_branch_foresees_a_turn_that_only_the_picture_shows():
    need_torch()
    sides = np.tile([-1.0, 1.0], 20)
    past_m = np.tile(np.outer(np.arange(11.0), (0, 1)), (40, 1, 1))
    future_m = np.tile(np.outer(np.arange(1.0, 16), (0, 1)), (40, 1, 1))
    future_m[..., 0] = np.outer(sides, np.linspace(0, 2, 15))
    pictures = sides[:, None, None] * np.linspace(-1, 1, 32) * np.ones(THUMBNAIL_SHAPE)
    pictures = pictures.astype(np.float32)  # as `read_recording` keeps them
    examples = rides.Examples(past_m, future_m, future_m, np.arange(40).astype(str), pictures)
    blind_m, seeing_m = (
        learning.fit(examples, examples, learning.Settings(8, 0.05, 0.0, filters), 48)[1]
        for filters in (0, 2)
    )
    assert seeing_m < blind_m / 2


def test_a_recording_gives_the_path_as_the_device_measures_it(tmp_path):
    camera = '{"width":848,"height":480,"fx":446,"fy":446,"cx":424,"cy":240,"fps":10,"frames":70}'
    (tmp_path / "camera.json").write_text(camera)
    (tmp_path / "speed.csv").write_text(
        "t_s,speed_mps\n" + "".join(f"{i / 10},4\n" for i in range(70))
    )
    examples = rides.make_examples([rides.read_recording(tmp_path, load_config(CONFIG, ()))])
    assert examples.future_m[:, -1] == pytest.approx(np.tile((0, 12), (5, 1)), abs=0.1)


def test_too_few_rides_and_an_existing_file_are_refused(model_file, tmp_path):
    rides_file = write_rides(tmp_path / "rides.csv", 2)
    rides_file.write_text(rides_file.read_text() + "0,brief,0,0\n1,brief,0,4\n")
    assert "rides.csv brief" in run_tool(rides_file, "--out", tmp_path / "new.npz").output
    for out, message in ((tmp_path / "new.npz", "it takes 3"), (model_file, "a new file")):
        result = run_tool(rides_file, "--out", out)
        assert result.exit_code == 2 and message in result.output


def test_a_damaged_or_newer_model_is_refused(model_file, tmp_path):
    (tmp_path / "cut.npz").write_bytes(model_file.read_bytes()[:200])
    np.savez(tmp_path / "newer.npz", format_version=2)
    for name, message in (("cut", "not a usable"), ("newer", "format 2"), ("no", "cannot read")):
        with pytest.raises(UserError, match=message):
            load_path_model(tmp_path / f"{name}.npz")
