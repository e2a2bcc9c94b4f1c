import http.client
import math
import threading
import time
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from edge.apps.bike.app import BikeApp
from edge.apps.bike.profile import PROFILE
from edge.config.bike import BikeConfig
from edge.config.load import parse_config
from edge.errors import UserError
from edge.samples import Intrinsics, Sample
from edge.workstation.setup.actions import Actions, Laptop
from edge.workstation.setup.calibrating import calibrate, parse_place
from edge.workstation.setup.counting import Counting
from edge.workstation.setup.footage import open_footage
from edge.workstation.setup.handlebar import guides
from edge.workstation.setup.sample_tracks import SampleTracks, watch_device
from edge.workstation.setup.server import SetupServer
from tools.calibration.sites import Site

NOBODY = np.zeros((0, 6))


def ramp(path, size_px, first=0):
    """Thirty frames at 10 a second, each a level of 4 brighter than the last."""
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 10, size_px)
    for number in range(first, first + 30):
        writer.write(np.full((*size_px[::-1], 3), 4 * number, np.uint8))
    writer.release()
    return path


def survey(folder, camera=""):
    return parse_config(f'profile = "survey"\n[camera]\n{camera}', folder / "site.toml")


def test_any_moment_of_upright_videos_is_shown_and_another_shape_is_named(tmp_path):
    ramp(tmp_path / "1.avi", (72, 128)), ramp(tmp_path / "2.avi", (72, 128), first=30)
    ramp(tmp_path / "3.avi", (128, 72))
    footage = open_footage([tmp_path], survey(tmp_path))
    for t_s in (0, 2.05, 4.95):
        image = cv2.imdecode(np.frombuffer(footage.jpeg(t_s), np.uint8), cv2.IMREAD_COLOR)
        assert image.shape == (128, 72, 3) and image.mean() == pytest.approx(40 * t_s, abs=5)
    with pytest.raises(UserError, match=r"3\.avi is 128x72, another shape"):
        footage.jpeg(9)


def test_settings_for_another_shape_are_told_from_those_for_another_size(tmp_path):
    video = ramp(tmp_path / "a.avi", (256, 144))
    same = open_footage([video], survey(tmp_path, "width_px = 128\nheight_px = 72"))
    assert (same.size_px, same.misfit) == ((128, 72), "")
    other = open_footage([video], survey(tmp_path, "width_px = 640\nheight_px = 480"))
    assert other.size_px == (256, 144) and "640x480" in other.misfit


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("48.208174, 16.373819", (48.208174, 16.373819)),
        (" (-33.8568 -70.25) ", (-33.8568, -70.25)),
        ("33°51'24.5\"S 70°15'00.0\"W", (-33.856806, -70.25)),
        ("51.5° N, 0.125° w", (51.5, -0.125)),
    ],
)
def test_a_place_is_read_as_maps_write_it(text, place):
    assert parse_place(text)[0] == pytest.approx(place, abs=1e-6)


def test_marks_from_a_map_become_ground_points_unless_they_are_coarse():
    site = Site(1)
    pixels, degrees = site.map_marks(8)

    def request(form):
        places = zip(pixels.tolist(), degrees, strict=True)
        marks = [{"points": [pixel], "text": form.format(*place)} for pixel, place in places]
        return {"method": "map", "size_px": site.size_px, "marks": marks}

    points = np.array(calibrate(request("{:.6f}, {:.6f}"), NOBODY)["ground_points"])
    true_m = site.to_ground(pixels)
    np.testing.assert_allclose(points[:, 2:], true_m - true_m[0], atol=1.2)
    for form, cause in [("{:.4f}, {:.4f}", "six decimals"), ("{:.6f}", "Mark 1 needs a place")]:
        with pytest.raises(UserError, match=cause):
            calibrate(request(form), NOBODY)


@pytest.mark.parametrize(("stretch", "is_doubted"), [(1, False), (3, True)])
def test_a_wrong_frame_rate_is_noticed_in_the_pace(stretch, is_doubted):
    site = Site(8)
    tracks = site.tracks(15) * (stretch, 1, 1, 1, 1, 1)
    request = {"method": "people", "size_px": site.size_px, "distances": []}
    verdict = calibrate({**request, "height_m": "", "view_deg": "49,5"}, tracks)["verdict"]
    assert ("is the frame rate right?" in verdict) == is_doubted


def test_a_rung_lies_where_the_bikes_settings_put_the_road():
    camera = {"height_m": 1.2, "view_deg": 90}
    rung = guides({"camera": camera, "size_px": [801, 601]})["rungs"]["5 m"]
    assert rung[-1] == pytest.approx([400 + 400.5 * 0.75 / 5, 300 + 400.5 * 1.2 / 5], abs=0.1)
    with pytest.raises(UserError, match="pitch_deg"):
        guides({"camera": camera, "size_px": [801, 601], "horizon_px": [400, 0]})


@pytest.mark.parametrize(
    ("camera", "below_axis"),
    [
        ({"source": "pi"}, 90 / 700),
        ({"source": "pi", "view_deg": 90}, 100 / 400.5),
        ({"source": "realsense", "view_deg": 90}, 90 / 700),
    ],
)
def test_the_bikes_pitch_is_by_the_lens_that_the_device_will_use(camera, below_axis):
    app = BikeApp(BikeConfig(profile="bike"))
    app._perceive(Sample(0.0, size_px=(801, 601), intrinsics=Intrinsics(690, 700, 400, 310)))
    lines = {name: ends.round().tolist() for name, ends in PROFILE.found_lines(app).items()}
    request = {"camera": camera, "size_px": [801, 601], "horizon_px": [400, 400]}
    pitch_deg = guides({**request, "found_lines": lines})["pitch_deg"]
    assert pitch_deg == pytest.approx(math.degrees(math.atan(below_axis)), abs=0.06)


@pytest.mark.parametrize("source", ["pi", "realsense"])
def test_no_view_is_assumed_for_a_camera_that_has_its_own(source):
    with pytest.raises(UserError, match="has not given its own view"):
        guides({"camera": {"source": source}, "size_px": [801, 601]})


def test_a_devices_tracks_are_sampled_until_it_stops_answering():
    views = [{"tracks": [[7, 30, 10, 50, 60]]}, {"tracks": [[7, 10, 10, 30, 60]]}]

    def view():
        if not views:
            raise UserError("no answer")
        return views.pop()

    sample = SampleTracks()
    sample.start(lambda add, stop: watch_device(view, add, stop))
    while (seen := sample.describe())["is_running"]:
        time.sleep(0.05)
    assert (seen["problem"], seen["count"], len(sample.people())) == ("no answer", 1, 2)
    assert seen["paths"][0]["points"][::39] == [[20, 60], [40, 60]]


def test_a_count_that_fails_says_why_and_offers_nothing(tmp_path):
    counting = Counting(tmp_path / "site.toml", [tmp_path / "gone.mp4"])
    counting.start(with_video=True, start="")
    while (told := counting.describe())["is_running"]:
        time.sleep(0.05)
    counting.close()
    assert told["has_failed"] and "site.toml" in told["printed"] and told["files"] == []


def test_results_are_served_in_ranges_and_only_those_offered(tmp_path):
    (video := tmp_path / "annotated.mp4").write_bytes(b"0123456789")
    laptop = Laptop(None, SimpleNamespace(files=lambda: {video.name: video}))
    with SetupServer(Actions(None, laptop=laptop)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        replies = []
        for name, wanted in [(video.name, "3-"), (video.name, "10-"), ("summary.json", "0-")]:
            connection = http.client.HTTPConnection(*server.server_address)
            path = f"/{server.secret}/results/{name}"
            connection.request("GET", path, headers={"Range": f"bytes={wanted}"})
            replies.append(((reply := connection.getresponse()).status, reply.read()))
            connection.close()
        server.shutdown()
    assert [status for status, _ in replies] == [206, 416, 404] and replies[0][1] == b"3456789"


def test_what_a_file_has_in_capitals_is_shown_and_kept():
    file = ['Profile = "survey"', 'Lines.0.Name = "Gate"', "Lines.0.Line_px = [[0, 0], [9, 9]]"]
    asked = []
    device = SimpleNamespace(
        log_in=lambda _: None,
        ask=lambda line: file if line == "file" else asked.append(line),
        ask_json=lambda _: {"profile": "survey"},
        restart_with=asked.append,
    )
    actions = Actions(device, "open sesame")
    settings = actions.perform("load", {})["settings"]
    assert settings["lines"] == [{"name": "Gate", "line_px": [[0, 0], [9, 9]]}]
    settings["lines"].append({"name": "Road"})
    actions.perform("apply", {"settings": settings, "others": ""})
    assert asked == ["discard", 'set lines.1.name "Road"', "changes", "apply"]
