"""The set-up page in a real Chromium. Set EDGE_SCREENSHOTS to a folder to keep pictures of it."""

import contextlib
import json
import math
import os
import shutil
import subprocess
import threading
from collections import Counter
from itertools import islice

import av
import cv2
import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect, sync_playwright

from edge.config.load import load_config
from edge.errors import UserError
from edge.hal.recordings.frames import open_frames
from edge.io.passphrase import hash_passphrase
from edge.resources import ASSETS, DEMO_CLIP
from edge.workstation.console_client import Client
from edge.workstation.null_modem import NullModem
from edge.workstation.setup.actions import Actions
from edge.workstation.setup.server import SetupServer
from tests.hil.bench import CALL, NO_CALL, Device
from tests.support import EDGE, ENVIRONMENT, of_type, read_events, replay
from tools.harness import START_S

TRUTH = load_config(ASSETS / "demo_crossing.toml")  # the site of the PETS clip
LONG_MS = 1000 * START_S
ODD_NAME = "</text><i a='&lt;\"\\ = #ü"
TRAP_PX = [(600, 300), (750, 300), (750, 400), (600, 400)]
CROP_PX = (200, 110)  # of the wide files' corner, in the clip
LINE_PX = [(230, 60), (230, 230)]  # someone crosses it each way, well before the clip ends
KNOWN_PX = [
    [(30, 60), (480, 50)],
    [(40, 270), (470, 260)],
    [(60, 70), (50, 260)],
    [(460, 60), (490, 270)],
    [(100, 80), (400, 240)],
    [(250, 160), (250, 280)],
]
PLAY_TO_THE_END = """async (video) => {
    Object.assign(video, {muted: true, playbackRate: 16});
    await video.play();
    await new Promise((end, fail) => Object.assign(video, {onended: end, onerror: fail}));
    return [video.videoWidth, video.videoHeight, video.currentTime];
}"""
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("needs: sudo apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@contextlib.contextmanager
def page_at(browser, url):
    page, problems = browser.new_page(viewport={"width": 1360, "height": 1000}), []
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda line: line.type == "error" and problems.append(line))
    page.on("request", lambda r: r.url.startswith((url, "data:")) or problems.append(r))
    with contextlib.closing(page):
        page.goto(url)
        yield page
        assert problems == []


@contextlib.contextmanager
def setup_page(browser, *options):
    command = [*EDGE, "setup", "--no-browser", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=ENVIRONMENT) as setup:
        try:
            with page_at(browser, setup.stdout.readline().split()[1]) as page:
                yield page
        finally:
            setup.terminate()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def wait_until_idle(page):
    expect(page.locator("#stage")).to_have_attribute("aria-busy", "false", timeout=LONG_MS)


def apply(page):
    """Returns what the page says of it."""
    press(page, "Apply")
    wait_until_idle(page)
    return page.locator("#message").inner_text()


def click_on_picture(page, points_px):
    wait_until_idle(page)
    for point_px in np.asarray(points_px).tolist():
        x, y = page.evaluate(
            """([x, y]) => { const m = document.querySelector('#picture').getScreenCTM();
                             return [m.a * x + m.e, m.d * y + m.f]; }""",
            point_px,
        )
        page.mouse.click(round(x), round(y))


def place_of(page, text):
    label = page.locator("#picture text", has_text=text)
    return float(label.get_attribute("x")), float(label.get_attribute("y"))


def screenshot(page, name):
    if folder := os.environ.get("EDGE_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png")


def test_a_fresh_device_is_set_up_through_the_page_alone_and_then_calls(browser, tmp_path):
    config, walk = tmp_path / "site.toml", TRUTH.crosswalks[0]
    with contextlib.closing(NullModem()) as cable:
        config.write_text(
            f'profile = "crossing"\n[camera]\nsource = "{DEMO_CLIP}"\n[console]\n'
            f'port = "{cable.device_port}"\npassphrase_hash = "{hash_passphrase("open sesame")}"\n'
        )
        with Device(tmp_path, config) as device:
            device.wait_for_event("start")
            with setup_page(browser, "--port", cable.laptop_port) as page:
                page.get_by_label("passphrase").fill("open sesame")
                press(page, "Log in")
                press(page, "Add marks")
                for number, (*pixel, x_m, y_m) in enumerate(TRUTH.camera.ground_points, 1):
                    click_on_picture(page, [pixel])
                    page.get_by_label(f"x of mark {number}").fill(str(x_m))
                    page.get_by_label(f"y of mark {number}").fill(str(y_m))
                expect(page.locator("#fit")).to_contain_text("agree within 0.")
                press(page, "Add a crosswalk")
                click_on_picture(page, TRUTH.camera.ground().to_image(np.array(walk.polygon_m)))
                press(page, "Draw the waiting area")
                click_on_picture(
                    page, TRUTH.camera.ground().to_image(np.array(walk.waiting_area_m))
                )
                page.get_by_label("name").fill("<b>west</b>")
                expect(page.locator("#notes")).to_contain_text("has no call_pin")
                page.get_by_label("call pin").fill("16")
                expect(page.locator("#notes")).not_to_contain_text("has no")
                page.get_by_label("call pin").fill("999")
                assert "call_pin: should" in apply(page)
                page.get_by_label("call pin").fill("17")
                assert "Applied" in apply(page)
                press(page, "Start the walk test")
                expect(page.get_by_label("<b>west</b> call")).to_contain_text(
                    "SOMEONE", timeout=LONG_MS
                )
                expect(page.locator(".track").first).to_be_visible()
                expect(page.locator("#counts")).to_contain_text("<b>west</b>, call")
                screenshot(page, "crossing")
            stranger = Client(cable.laptop_port, 115200)
            with contextlib.closing(stranger), pytest.raises(UserError, match="log in"):
                stranger.ask("changes")
            device.wait_for(
                lambda: any(it["on"] and it["reason"] == "coming" for it in device.events("call")),
                "call for a walker",
                60,
            )
            assert device.relay()[:3] == [CALL, NO_CALL, CALL]
    drawn = load_config(config).crosswalks[0]
    np.testing.assert_allclose(drawn.polygon_m, walk.polygon_m, atol=0.25)


def test_a_survey_is_drawn_on_a_video_and_its_file_holds_nothing_of_the_laptop(browser, tmp_path):
    config = tmp_path / "site.toml"
    with setup_page(
        browser, "--input", DEMO_CLIP, "--config", config, "--profile", "survey"
    ) as page:
        press(page, "Add a count line")
        click_on_picture(page, [(500, 200), (500, 400)])
        press(page, "Add a zone")
        click_on_picture(page, [(100, 200), (300, 200), (300, 300)])
        page.get_by_label("name").last.fill(ODD_NAME)
        press(page, "Add a trap")
        click_on_picture(page, TRAP_PX)
        page.get_by_label("Other settings").fill(
            "detector.every_s = 0.3\ndetector.timeout_s = 10\ncamera.stale_s = 30"
        )
        assert "Applied" in apply(page)
        press(page, "Start the walk test")
        expect(page.locator(".track").first).to_be_visible()
        expect(page.locator("#picture text", has_text=ODD_NAME)).to_have_count(1)
        screenshot(page, "survey")
    saved = load_config(config)
    np.testing.assert_allclose(saved.lines[0].line_px, [(500, 200), (500, 400)], atol=1)
    np.testing.assert_allclose(saved.tracker.traps_px, [TRAP_PX], atol=1)
    assert (saved.tracker.kind, saved.zones[0].name) == ("gnc", ODD_NAME)
    assert (len(saved.zones), saved.detector.every_s, saved.camera.size_px) == (1, 0.3, (768, 576))
    assert (saved.console.port, saved.outputs.backend) == (None, "gpiozero")


def test_a_doors_line_is_drawn_on_its_own_depth_picture(browser, tmp_path):
    config, random = tmp_path / "site.toml", np.random.default_rng(0)
    for door, (width, height) in (("front", (160, 120)), ("rear", (200, 120))):
        (tmp_path / door / "depth").mkdir(parents=True)
        lens = {"fx": 100, "fy": 100, "cx": width / 2, "cy": height / 2, "fps": 5}
        camera = {"width": width, "height": height, **lens}
        (tmp_path / door / "camera.json").write_text(json.dumps(camera))
        for number in range(5):
            floor = random.normal(2500, 3, (height, width)).astype(np.uint16)
            cv2.imwrite(f"{tmp_path}/{door}/depth/{number}.png", floor)
    config.write_text(
        'profile = "bus"\n[camera]\nstale_s = 30\n[[doors]]\nname = "front"\n'
        '[[doors]]\nname = "<i>rear  door"\nsource = "rear"\n'
    )
    with setup_page(browser, "--input", tmp_path / "front", "--config", config) as page:
        wait_until_idle(page)
        held = []
        page.route("**/view", lambda route: held.append(route), times=1)  # as on a slow cable
        with page.expect_request("**/view"):
            press(page, "Draw the door line")  # of the rear door, whose picture is then fetched
        expect(page.locator("#picture")).to_have_attribute("viewBox", "0 0 200 120")
        expect(page.locator("#picture")).to_have_css("cursor", "wait")
        expect(page.locator("#hint")).to_be_hidden()
        expect(page.get_by_label("Camera", exact=True)).to_be_disabled()
        screenshot(page, "busy")
        held[0].continue_()
        expect(page.locator("#hint")).to_be_visible()
        click_on_picture(page, [(10, 50), (190, 70)])
        assert "needs inside_px" in apply(page)
        press(page, "Draw the sill")  # which takes the line's place
        click_on_picture(page, [(10, 50), (190, 70)])
        press(page, "Draw the inside point")
        click_on_picture(page, [(100, 100)])
        assert "Applied" in apply(page)
        screenshot(page, "bus")
        expect(page.get_by_label("Camera", exact=True)).to_have_value("<i>rear  door")
        expect(page.locator("circle")).to_have_count(3)
        assert place_of(page, "board")[1] > 60 > place_of(page, "alight")[1]
        page.get_by_label("Camera", exact=True).select_option("front")
        expect(page.locator("circle")).to_have_count(0)
        press(page, "Start the walk test")
        assert place_of(page, "counts here") == pytest.approx((80, 60), abs=3)
        screenshot(page, "bus-found")
    front, rear = load_config(config).doors
    np.testing.assert_allclose(
        [*rear.sill_px, rear.inside_px], [(10, 50), (190, 70), (100, 100)], atol=1
    )
    assert (front.line_px, front.sill_px, rear.line_px) == (None, None, None)


def write_video(path, images):
    """Without loss, so that the pieces hold the very frames of the whole."""
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", 7, {"qp": "0", "preset": "ultrafast"})
        stream.height, stream.width = images[0].shape[:2]
        for image in images:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, "bgr24")))
        container.mux(stream.encode())


def test_three_wide_files_and_no_settings_become_a_workbook_and_a_video(browser, tmp_path):
    config, videos = tmp_path / "site.toml", tmp_path / "videos"
    images = [it[110:398, 200:712].copy() for it in islice(open_frames(DEMO_CLIP, None).images, 60)]
    write_video(tmp_path / "uncut.mp4", images)
    videos.mkdir()
    for name, first in (("9.mp4", 0), ("10.mp4", 20), ("11.mp4", 40)):
        write_video(videos / name, images[first : first + 20])
    options = "--input", videos, "--config", config, "--profile", "survey"
    with setup_page(browser, *options) as page:
        expect(page.locator("#picture")).to_have_attribute("viewBox", "0 0 512 288")
        screenshot(page, "new")
        press(page, "Show sample tracks")
        first_frame = page.locator("image").get_attribute("href")
        page.get_by_label("Time in the recording").press("End")
        expect(page.locator("#moment")).to_have_text("0:08 of 0:08 in 11.mp4")
        expect(page.locator("image")).not_to_have_attribute("href", first_frame)
        expect(page.locator("#watched")).to_contain_text("tracks in 0:08.")
        assert page.locator(".path").count() >= 3

        page.get_by_label("Find it from").select_option("people")
        press(page, "Work it out")
        expect(page.locator("#refusal")).to_contain_text("Watch for longer")
        page.get_by_label("Find it from").select_option("distances")
        press(page, "Add distances")
        for ends_px in np.array(KNOWN_PX, float):
            click_on_picture(page, ends_px)
            length_m = math.dist(*TRUTH.camera.ground().to_ground(ends_px + CROP_PX))
            page.keyboard.type(f"{length_m:.1f}")  # its field has the focus
        press(page, "Work it out")
        expect(page.locator("#fit")).to_contain_text("of distances are right within")

        press(page, "Zoom in")
        press(page, "Add a count line")
        click_on_picture(page, LINE_PX)
        page.get_by_label("going left is").fill("Straße")
        assert place_of(page, "Straße")[0] < LINE_PX[0][0] < place_of(page, "right")[0]
        screenshot(page, "zoomed")
        press(page, "Fit")
        press(page, "Count the recording")
        expect(page.locator("#counted")).to_contain_text("Press Apply first")
        assert "Applied" in apply(page)
        press(page, "Count the recording")
        expect(page.locator("#counted")).to_contain_text("Done", timeout=LONG_MS)
        screenshot(page, "counted")
        with page.expect_download() as download:
            page.get_by_role("link", name="Workbook").click()
        download.value.save_as(tmp_path / "counts.xlsx")
        played = page.locator("video").evaluate(PLAY_TO_THE_END)
    assert played[:2] == [512, 288] and played[2] == pytest.approx(60 / 7, abs=0.2)

    saved = load_config(config)
    np.testing.assert_allclose(saved.lines[0].line_px, LINE_PX, atol=0.5)
    diagonal_px = np.array([(40.0, 250.0), (470.0, 60.0)])
    true_m = math.dist(*TRUTH.camera.ground().to_ground(diagonal_px + CROP_PX))
    assert math.dist(*saved.camera.ground().to_ground(diagonal_px)) == pytest.approx(true_m, 0.05)
    counts = of_type(replay(config, tmp_path / "uncut.mp4", tmp_path / "uncut"), "count")
    totals = Counter(it["direction"] for it in counts)
    assert totals.keys() == {"Straße", "right"}
    assert of_type(read_events(tmp_path / "site-results"), "count") == counts
    _, *rows = openpyxl.load_workbook(tmp_path / "counts.xlsx")["Totals"].values
    assert {row[1]: row[-1] for row in rows} == totals


class BikeWithoutCamera:
    """Stands in for the console's client. Its camera works once it has been plugged in."""

    is_plugged_in = False

    def log_in(self, _):
        pass

    def ask(self, _):
        return ['profile = "bike"']

    def ask_json(self, _):
        fault = {"health": "fault: camera_missing", "cause": "no /dev/video0", "remedy": "plug it"}
        return {"profile": "bike", **({"health": "healthy"} if self.is_plugged_in else fault)}

    def quick_picture(self, _):
        if not self.is_plugged_in:
            raise UserError("no picture came from that camera; see: status")
        return cv2.imencode(".jpg", np.full((480, 848, 3), 90, np.uint8))[1].tobytes()


def test_a_missing_picture_is_explained_and_a_bikes_horizon_is_clicked(browser):
    bike = BikeWithoutCamera()
    with SetupServer(Actions(bike, "open sesame")) as server, contextlib.ExitStack() as stack:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        stack.callback(server.shutdown)
        page = stack.enter_context(page_at(browser, server.url))
        expect(page.get_by_role("alert")).to_contain_text("no /dev/video0")
        expect(page.get_by_role("alert")).to_contain_text("plug it")
        screenshot(page, "no-picture")
        bike.is_plugged_in = True
        press(page, "Take a new picture")
        expect(page.get_by_role("alert")).to_be_hidden()
        press(page, "Click the horizon")
        click_on_picture(page, [(424, 186.5)])  # 5 degrees above the middle of a 70 degree view
        expect(page.get_by_label("pitch up")).to_have_value("-5")
        assert place_of(page, "horizon")[1] == pytest.approx(186.5, abs=1)
        screenshot(page, "bike")
