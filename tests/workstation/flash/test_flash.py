import lzma
import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from edge.commands.flash import command
from edge.config.load import load_config
from edge.errors import UserError
from edge.io.passphrase import matches
from edge.resources import PROFILE_NAMES
from edge.workstation.flash import card as cards
from edge.workstation.flash.installer import Bundle, sha256
from edge.workstation.flash.site import _take_prepared, fresh_site, write_site
from tests.apps.bus.town import tables, write_feed
from tests.workstation.flash.support import (
    BOOT_START,
    CONFIG,
    MIB,
    boot_files,
    mtools,
    run,
    small_bundle,
    stand_in_image,
)
from tools.device.bundle import pack, requirements, seal

PASSPHRASE = "seven geese crossing"
TYPED = f"{PASSPHRASE}\n{PASSPHRASE}\n"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.delenv("EDGE_PASSPHRASE", raising=False)


@pytest.fixture
def flash():
    stand_in_image(Path("vendor.img"))
    pack(small_bundle(Path("bundle")), Path("bundle.tar"))

    def flash(site="crossing", image="vendor.img", bundle="bundle.tar", out="out.img", typed=TYPED):
        arguments = [site, "--image", image, "--bundle", bundle, "--out", out]
        return CliRunner().invoke(command, arguments, input=typed, catch_exceptions=False).output

    return flash


def test_the_copy_holds_all_for_a_first_boot_and_the_rest_is_untouched(flash):
    before = Path("vendor.img").read_bytes()
    Path("vendor.img.xz").write_bytes(lzma.compress(before, preset=0))
    assert "out.img is ready" in flash(image="vendor.img.xz", typed=f"short\nshort\n{TYPED}")
    after, root_start = Path("out.img").read_bytes(), BOOT_START + 40 * MIB
    assert (after[:BOOT_START], after[root_start:]) == (before[:BOOT_START], before[root_start:])
    assert PASSPHRASE.encode() not in after
    Path("boot.img").write_bytes(after[BOOT_START:root_start])
    run("fsck.fat", "dosfstools", "-n", "boot.img")

    boot = boot_files("out.img", Path("boot"))
    assert Bundle(boot / "streetedge").name == Bundle(Path("bundle")).name
    config = load_config(boot / "streetedge/site/site.toml")
    assert (config.profile, config.camera.source) == ("crossing", "pi")
    assert matches(PASSPHRASE, config.console.passphrase_hash)
    settings = (boot / "config.txt").read_text()
    assert settings.startswith(CONFIG + "\n")
    assert "dtparam=strict_gpiod" in settings.split("[all]")[1]
    (line,) = (boot / "cmdline.txt").read_text().splitlines()
    assert line.startswith("console=tty1 root=PARTUUID=1234abcd-02 ")
    script = line.split("systemd.run=/boot/firmware/")[1].split()[0]
    assert (boot / script).read_text().startswith("#!/bin/sh")


@pytest.mark.parametrize("is_jetson", [False, True])
@pytest.mark.parametrize("profile", PROFILE_NAMES)
def test_every_profile_has_fresh_settings_that_a_device_accepts(profile, is_jetson, monkeypatch):
    monkeypatch.setenv("EDGE_PASSPHRASE", PASSPHRASE)
    write_site(fresh_site(profile, is_jetson), Path("site.toml"))
    config = load_config(Path("site.toml"))
    assert config.console.port == ("/dev/ttyGS0" if is_jetson else "/dev/ttyAMA0")
    assert config.outputs.backend == ("gpiod" if is_jetson else "gpiozero")


def test_a_prepared_configuration_goes_with_its_comments_and_its_files(flash):
    Path("secret").write_text("broker password")
    Path("site.toml").write_text(
        '# High Street\nprofile = "survey"\ncamera.source = "realsense"\n[mqtt]\ntopic = "a"\n'
        'url = "mqtt://127.0.0.1"\nusername = "a"\npassword_file = "secret"\n'
    )
    assert "no pyrealsense2 for Python 3.11" in flash("site.toml")
    site = boot_files("out.img", Path("boot")) / "streetedge/site"
    assert (site / "site.toml").read_text().startswith("# High Street")
    assert Path(load_config(site / "site.toml").mqtt.password_file).read_text() == "broker password"


def test_a_buss_feed_goes_on_the_card_and_a_key_may_be_in_capitals(flash):
    feed, stops = write_feed(Path("town.zip")).read_bytes(), "\n".join(tables()["stops.txt"])
    Path("stops.txt").write_text(stops)
    site = 'profile = "bus"\n[[doors]]\nname = "1"\n[route]\n'
    for name, line in ("a", 'gtfs = "town.zip"'), ("b", 'Stops_File = "stops.txt"'):
        Path(f"{name}.toml").write_text(site + line)
        Path(name).mkdir()
        _take_prepared(Path(f"{name}.toml"), Path(name))
    assert Path("a/town.zip").read_bytes() == feed and Path("b/stops.txt").read_text() == stops


def cut(name, size_bytes):
    os.truncate(name, size_bytes)


def damage_bundle():
    Path("bundle/wheels/pip-1-py3-none-any.whl").write_text("another")
    pack(Path("bundle"), Path("bundle.tar"))


def overfill_bundle():
    Path("bundle/wheels/large.whl").write_bytes(bytes(41 * MIB))
    seal(Path("bundle"), "aarch64", {})
    pack(Path("bundle"), Path("bundle.tar"))


def cut_packed_image():
    Path("vendor.img").write_bytes(lzma.compress(Path("vendor.img").read_bytes(), preset=0)[:-200])


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda: Path("vendor.img").write_text("<html>"), "not a disk image"),
        (lambda: cut("vendor.img", 50 * MIB), "cut short"),
        (cut_packed_image, "cut short"),
        (lambda: mtools("mdel", "vendor.img", "::cmdline.txt"), "not an image for a Pi"),
        (lambda: mtools("mcopy", "vendor.img", "-", "::kernel7.img", input="k"), "32-bit"),
        (lambda: mtools("mmd", "vendor.img", "::streetedge"), "holds a bundle already"),
        (lambda: cut("bundle.tar", 9000), "not a whole bundle"),
        (damage_bundle, "pip-1-py3-none-any.whl is missing or damaged"),
        (overfill_bundle, "the bundle needs 43 MB"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(flash, spoil, complaint):
    spoil()
    before = set(Path().iterdir())
    with pytest.raises(UserError, match=complaint):
        flash()
    assert set(Path().iterdir()) == before


def test_no_file_is_overwritten(flash):
    before = sha256(Path("vendor.img"))
    with pytest.raises(UserError, match="exists already"):
        flash(out="vendor.img")
    assert sha256(Path("vendor.img")) == before


def disk(**changes):
    """As lsblk describes a card."""
    entry = dict.fromkeys(cards.COLUMNS.lower().split(","))
    return entry | {"path": "card", "type": "disk", "size": 32 * 10**9, "rm": True} | changes


def part(**changes):
    return disk(**{"path": "card1", "type": "part", **changes})


@pytest.fixture
def card(monkeypatch):
    """A file stands in for the card, and this entry for what lsblk says of it."""
    entry = disk(model="SD Reader", children=[part(label="HOLIDAY")])
    Path("card").write_text("photos")
    monkeypatch.setattr(cards, "is_device", lambda path: path == Path("card"))
    monkeypatch.setattr(cards, "list_disk", lambda _: entry)
    return entry


def test_a_card_is_written_once_its_name_is_typed(flash, card):
    shown = flash(out="card", typed=f"{TYPED}card\n")
    assert "SD Reader, 32.0 GB, holding HOLIDAY" in shown
    assert Bundle(boot_files("card", Path("boot")) / "streetedge").machine == "aarch64"


@pytest.mark.parametrize(
    ("changes", "answer", "complaint"),
    [
        ({}, "y", "not confirmed"),
        ({"mountpoint": "/media/a"}, "card", "card is mounted on /media/a"),
        ({"children": [part(), part(mountpoint="/")]}, "card", "card1 is mounted on /"),
        ({"children": [part(mountpoint="[SWAP]")]}, "card", "mounted"),
        ({"children": [part(children=[disk(type="lvm")])]}, "card", "part of a system"),
        ({"children": [part(fstype="zfs_member")]}, "card", "part of a system"),
        ({"rm": False}, "card", "not removable"),
        ({"type": "part"}, "card", "not a whole disk"),
        ({"size": 2 * 10**12}, "card", "too much for a card"),
        ({"size": 0}, "card", "no card"),
        ({"size": MIB}, "card", "too small"),
        ({"ro": True}, "card", "write-protected"),
    ],
)
def test_a_disk_that_is_not_a_free_card_is_never_written(flash, card, changes, answer, complaint):
    card.update(changes)
    with pytest.raises(UserError, match=complaint):
        flash(out="card", typed=f"{TYPED}{answer}\n")
    assert Path("card").read_text() == "photos"


@pytest.mark.parametrize("changes", [{"mountpoint": "/media/a"}, {"serial": "another"}])
def test_the_card_is_looked_at_again_just_before_writing(card, changes):
    confirmed = cards.find_card(Path("card"))
    Path("image").write_text("image")
    card.update(changes)
    with pytest.raises(UserError, match="not writing"):
        cards.write_card(Path("image"), confirmed, print)
    assert Path("card").read_text() == "photos"


def test_a_card_in_a_laptops_own_slot_counts_as_removable(card, monkeypatch):
    monkeypatch.setattr(cards, "SYS_BLOCK", Path("sys"))
    Path("sys/card/device").mkdir(parents=True)
    Path("sys/card/device/type").write_text("SD\n")
    card["rm"] = False
    assert cards.find_card(Path("card")).size_bytes == card["size"]


def test_a_card_that_loses_writes_is_found_out(card):
    Path("image").write_text("image")
    with pytest.raises(UserError, match="does not hold what was written"):
        cards.write_card(
            Path("image"), cards.find_card(Path("card")), lambda _: Path("card").write_text("imago")
        )


def test_a_mistyped_device_is_not_taken_for_a_new_file():
    assert cards.is_device(Path("/dev/no-such-card"))
    assert not cards.is_device(Path("new.img"))


def test_without_mtools_it_says_how_to_get_it(flash, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _: None)
    with pytest.raises(UserError, match="apt-get install mtools"):
        flash()


@pytest.mark.parametrize("python", ["3.10", "3.11", "3.12", "3.13"])
def test_a_bundle_has_one_version_of_each_library_for_the_boards_python(python):
    names = [line.split("==")[0] for line in requirements(python, "aarch64")]
    assert len(names) == len(set(names))
    assert {"numpy", "pip", "gpiod"} <= set(names)
    assert ("pyrealsense2" in names) == (python in ("3.10", "3.12"))
