"""Every kind of text file, saved in each usual way: the clean file's result, or the cause."""

import csv
import io
import json
import re
import unicodedata
from unittest import mock

import pytest

from edge.apps.bus.route import Stops
from edge.config.fleet import MqttConfig
from edge.config.load import load_config
from edge.config.sections import CameraConfig
from edge.errors import UserError
from edge.hal.recordings.choose import open_recording
from edge.io.fleet.credentials import Credentials
from edge.samples import GpsFix
from edge.text import number, read_table, read_text
from edge.workstation.bus.count_sheet import read_sheet
from edge.workstation.console import obey
from tests.commands.common import edge, refusal

CAMERA = {
    "width": 64,
    "height": 48,
    "fx": 50.5,
    "fy": 50,
    "cx": 32,
    "cy": 24,
    "fps": 2,
    "frames": 2,
}
INFO = "[Sequence]\nname=Süd\nframeRate=2.5\nseqLength=2\nimWidth=64\nimHeight=48\n"
SITE = 'profile = "survey"\n[[lines]]\nname = "Straße"\nline_px = [[1, 2.5], [30, 40]]\n'
TRACKS = "t_s,track_id,x_m,y_m\n"


def samples(path):
    return open_recording(path, CameraConfig()).samples


def tracks(path):
    given = ((sample.t_s, sample.ground_tracks) for sample in samples(path))
    return [
        (t_s, people.names[track], *position_m)
        for t_s, people in given
        for track, position_m in zip(people.ids, people.positions_m.tolist(), strict=True)
    ]


def stops(path):
    return [Stops(path).at(GpsFix(*place)) for place in ((60.1699, 24.938), (-33.865, -70.5))]


def in_sensor_folder(view):
    def read(path):
        (path.parent / "camera.json").write_text(json.dumps(CAMERA))
        return [view(sample) for sample in samples(path.parent)]

    return read


def boxes(path):
    (path.parent / "seqinfo.ini").write_text(INFO, encoding="utf-8")
    return [sample.detections.tolist() for sample in samples(path)]


# Each file's name: its rows, how it is read, and what must come of it.
TABLES = {
    "tracks.csv": (
        [TRACKS.strip().split(","), [0.5, "Zoë, sr.", 1.125, -2], [1, "007", 1512.25, 3]],
        tracks,
        [(0.5, "Zoë, sr.", 1.125, -2), (1, "007", 1512.25, 3)],
    ),
    "stops.txt": (
        [
            ["stop_id", "stop_name", "stop_lat", "stop_lon"],
            ["001", 'The "Old" Mill; west,\nside', 60.1699, 24.938],
            ["node", "", "", ""],
            ["Töölö", "", -33.865, -70.5],
        ],
        stops,
        ["001", "Töölö"],
    ),
    "sheet.csv": (
        [["trip", "stop_sequence", "boardings", "alightings"], *([7, n, 2, n] for n in range(5))],
        lambda path: {(it.trip_number, it.sequence): it[2:4] for it in read_sheet(path)},
        {(7, n): (2, n) for n in range(5)},
    ),
    "imu.csv": (
        [["t_s", "gx", "gy", "gz", "ax", "ay", "az"], [0, *[0] * 6], [0.25, 1, 2, 3, 4, -9.806, 6]],
        in_sensor_folder(lambda sample: sample.imu.tolist()),
        [[[0] * 7], [[0.25, 1, 2, 3, 4, -9.806, 6]]],
    ),
    "speed.csv": (
        [["t_s", "speed_mps"], [0.5, 4.25]],
        in_sensor_folder(lambda sample: sample.speed_mps),
        [None, 4.25],
    ),
    "detections.csv": (
        [["frame", "class", "x1", "y1", "x2", "y2", "score"], [1, "Car", -1.5, 2, 30, 40, 0.5]],
        in_sensor_folder(lambda sample: sample.detections.tolist()),
        [[], [[-1.5, 2, 30, 40, 0.5, 2]]],
    ),
    "det.txt": (
        [[2, -1, 10.5, 20, 5, 8, 0.75, -1, -1, -1], [1, -1, 1, 1, 5, 5, 0.5, -1, -1, -1]],
        boxes,
        [[[1, 1, 6, 6, 0.5, 0]], [[10.5, 20, 15.5, 28, 0.75, 0]]],
    ),
}
ENCODINGS = {
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "marked utf-16-be": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "marked twice": lambda text: f"\ufeff{text}".encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CRLF made twice": lambda text: text.replace("\n", "\r\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "ended by DOS": lambda text: f"{text}\x1a".encode(),
    "blank lines": lambda text: f"\n{text}\n  \n".encode(),
}


def written(rows, spell=str, **dialect):
    text = io.StringIO()
    cells = ([cell if isinstance(cell, str) else spell(cell) for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n", **dialect).writerows(cells)
    return text.getvalue()


def with_comma(value):
    return str(value).replace(".", ",")


def renamed(rows, rename):
    return [[rename(cell) if isinstance(cell, str) else cell for cell in rows[0]], *rows[1:]]


LAYOUTS = {
    "semicolons": lambda rows: written(rows, delimiter=";"),
    "decimal commas": lambda rows: written(rows, with_comma, delimiter=";"),
    "tabs and decimal commas": lambda rows: written(rows, with_comma, delimiter="\t"),
    "quoted decimal commas": lambda rows: written(rows, with_comma),
    "all quoted": lambda rows: written(rows, quoting=csv.QUOTE_ALL),
    "spaces": lambda rows: written(rows, quoting=csv.QUOTE_ALL).replace('","', '", "'),
    "exponents": lambda rows: written(rows, "{:.6E}".format),
    "thousands": lambda rows: written(rows, "{:,}".format),
    "thin spaces": lambda rows: written(
        rows, lambda value: with_comma(f"{value:_}").replace("_", "\u202f"), delimiter=";"
    ),
    "minus signs": lambda rows: written(rows, lambda value: str(value).replace("-", "\u2212")),
    "a title": lambda rows: written([["Survey, May"], [], ["2 doors"], *rows]),
    "a line for Excel": lambda rows: "sep=;\n" + written(rows, delimiter=";"),
    "empty rows": lambda rows: written([rows[0], [], ["", ""], *rows[1:], [""] * 9]),
    "an empty column": lambda rows: written([*row, ""] for row in rows),
    "capitals": lambda rows: written(renamed(rows, str.upper)),
    "words": lambda rows: written(
        renamed(rows, lambda name: f" {name.replace('_', ' ').title()} ")
    ),
    "split accents": lambda rows: unicodedata.normalize("NFD", written(rows)),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, name):
    rows, read, expected = TABLES[name]
    forms = {form: encode(written(rows)) for form, encode in ENCODINGS.items()}
    forms |= {form: lay_out(rows).encode() for form, lay_out in LAYOUTS.items()}
    for form, content in forms.items():
        (tmp_path / name).write_bytes(content)
        assert read(tmp_path / name) == expected, form
    assert read((tmp_path / name).rename(tmp_path / name.upper())) == expected


@pytest.mark.parametrize("form", ENCODINGS)
def test_other_files_read_the_same_however_they_were_saved(tmp_path, form):
    def save(name, text):
        (tmp_path / name).write_bytes(ENCODINGS[form](text))
        return tmp_path / name

    assert load_config(save("site.toml", SITE)).lines[0].name == "Straße"
    save("seqinfo.ini", INFO)
    assert [sample.t_s for sample in samples(save("det.txt", "1 -1  1 1 5 5 1\n"))] == [0, 0.4]
    save("camera.json", json.dumps(CAMERA, indent=1) + "\n")
    assert next(samples(tmp_path)).intrinsics.fx_px == 50.5


def test_descriptions_of_a_recording_may_be_typed_loosely(tmp_path, caplog):
    typed = '[SEQUENCE]\nFRAMERATE = 2,5 ; slow\n seqlength: "2"\nimWidth=64.0\nimHeight=48\n'
    (tmp_path / "SeqInfo.ini").write_text(typed)
    (tmp_path / "det.txt").write_text("frame,id,x,y,w,h,score\n1,-1,1,1,5,5,-1\n")
    assert [sample.t_s for sample in samples(tmp_path / "det.txt")] == [0, 0.4]
    assert "has no detection with a score of 0.1 or more" in caplog.text

    camera = {key.upper(): str(value) for key, value in CAMERA.items()} | {"depth_units_m": 0.01}
    (tmp_path / "camera.json").write_text(json.dumps(camera))
    (tmp_path / "detections.csv").write_text("frame,class,x1,y1,x2,y2,score\n0,Van,1,1,9,9,1\n")
    (tmp_path / "speed.csv").write_text("t_s,speed_mps\n8000,4\n")
    assert next(samples(tmp_path)).intrinsics.fx_px == 50.5
    assert '"depth_units_m" is not used; did you mean "depth_unit_m"?' in caplog.text
    assert '1 rows are left out for their class, such as "Van"' in caplog.text
    assert "speed.csv begins after the last frame" in caplog.text


def test_tracks_may_be_joined_files_or_a_spreadsheets_unicode_text(tmp_path):
    parts = [f"{TRACKS}{t_s},a,1,2\n".encode("utf-8-sig") for t_s in (0, 1)]
    (tmp_path / "a.csv").write_bytes(b"".join(parts))
    assert tracks(tmp_path / "a.csv") == [(0, "a", 1, 2), (1, "a", 1, 2)]
    (tmp_path / "a.txt").write_text("t (s)\tTrack ID\tx [m]\ty [m]\n0\t1,250\t1\t2\n", "utf-16")
    assert tracks(tmp_path / "a.txt") == [(0, "1,250", 1, 2)]


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ("a,b\n1.250,2\n", [1.25, 2]),
        ("a;b\n1,250;2\n", [1.25, 2]),
        ("a;b\n1.250;0.5\n", [1.25, 0.5]),
        ('a,b\n"1,250","0,500"\n', [1.25, 0.5]),
        ("a;b\n1.234,5;1'234'567\n", [1234.5, 1234567]),
        ('a,b\n"12,000",2\n', None),
        ('a,b\n"1,250",0.5\n', None),
        ("a;b\n12.000;2\n", None),
        ("a;b\n1.250;0,5\n", None),
        ("a\tb\n1,250\t2\n", None),
    ],
)
def test_a_mark_before_three_digits_is_read_only_where_the_table_settles_it(
    tmp_path, table, values
):
    (tmp_path / "a.csv").write_text(table)
    rows = read_table(tmp_path / "a.csv", "ab", 1)
    if values:
        assert [number(cell, "", "") for _, cells in rows for cell in cells] == values
    else:
        with pytest.raises(UserError, match=r"line 2: a is .* decimals or thousands"):
            list(rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04\x14\x00", "is a spreadsheet"),
        (TRACKS.encode("utf-16")[:-1], "begins as UTF-16, and is damaged"),
        (f"{TRACKS}0,a,1,2\n".encode() + bytes(99), "line 3 holds a zero byte"),
        (b"t_s,track_id,x_m,y\n0,a,1,2\n", "line 1 has no y_m"),
        (b"t_s,track_id,x_m,y_m,X_M\n0,a,1,2,3\n", "two columns are named x_m"),
        (f'{TRACKS}0,a,1,2\n0,"b,1,2\n1,b",1,2\n'.encode(), "line 3: a quotation mark is not"),
        (b't_s,track_id,x_m,y_m,note\n0,a,1,2,"6 ft\n1,a,1,2,\n', "line 2: a quotation mark is"),
        (f"{TRACKS}0,a,,2\n".encode(), "line 2: x_m is empty"),
        (f"{TRACKS}0,a,1_0,2\n".encode(), 'x_m is "1_0", which is not a number'),
        (f"{TRACKS}0,a,1.2.3,2\n".encode(), 'x_m is "1.2.3", which is not a number'),
        (f"{TRACKS}0,a,\x1b[2J,2\n".encode(), r'x_m is "\u001b[2J"'),
        (f"{TRACKS}0,a,1,2\nTotal,,1,2\n".encode(), 'line 3: t_s is "Total"'),
        (f"{TRACKS}1780315200000,a,1,2\n".encode(), "is it in seconds?"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(UserError, match=re.escape(message)):
        tracks(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("row", "message"),
    [("1,-1,1,,5,5,1,-1", "top is empty"), ("n/a,-1,1,1,5,5,1", "frame is"), ("1,-1,1", "too few")],
)
def test_a_damaged_detection_is_neither_shifted_nor_taken_for_a_title(tmp_path, row, message):
    (tmp_path / "det.txt").write_text(f"{row}\n2,-1,1,1,5,5,1\n")
    with pytest.raises(UserError, match=f"line 1: {message}"):
        boxes(tmp_path / "det.txt")


@pytest.mark.parametrize(("word", "code_page"), [("Łódź", "cp1250"), ("Киев", "cp1251")])
def test_a_code_page_is_never_guessed_in_silence(tmp_path, caplog, word, code_page):
    (tmp_path / "a.csv").write_bytes(f"{TRACKS}0,{word},1,2\n".encode(code_page))
    ((_, name, _, _),) = tracks(tmp_path / "a.csv")
    assert name != word and name not in caplog.text
    assert (
        f'line 2 has "{name.replace("d", "")[:3]}"; if that is wrong, save the file as UTF-8'
        in caplog.text
    )


def test_a_stray_byte_spoils_no_other_line(tmp_path):
    (tmp_path / "a.txt").write_bytes("Süd\n".encode("utf-8-sig") + "Süd\n".encode("cp1252"))
    assert read_text(tmp_path / "a.txt", 1) == "Süd\nSüd\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('Profile = "bus"\nprofile = "bus"', "Profile: unknown setting; it is given twice"),
        ('[camera]\nprofile = "bus"', "camera.profile: write profile above all"),
        ("profile = bus", "text needs quotes"),
        ("profile = tram", "text needs quotes"),
        ("profile = \u201cbus\u201d", "curly quotes"),
        ('profile\xa0= "bus"', "no-break space"),
        ('profile: "bus"', "write KEY = VALUE"),
        (f"{SITE}[camera]\nfps = 7,5", "write a decimal point"),
        (f"{SITE}[camera]\nfps = \u22127", "typographic dash"),
        ('profile = "bus"\nmatching = True', "write true or false"),
        ('state_dir = "C:\\Users\\me"', "write a path with /"),
        (f'state_dir = "C:\\temp"\n{SITE}', "state_dir: holds a control character"),
        (SITE.replace("Straße", "a\xa0b"), r'must be printable text, not "a\u00a0b"'),
    ],
)
def test_a_slip_in_a_configuration_is_named(tmp_path, text, message):
    (tmp_path / "site.toml").write_text(text, encoding="utf-8")
    with pytest.raises(UserError, match=re.escape(message)):
        load_config(tmp_path / "site.toml")


def test_check_opens_every_file_that_a_configuration_names(tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(
        'profile = "bus"\nstate_dir = "site.toml/state"\n[route]\nstops_file = "stops.txt"\n'
        '[[doors]]\nname = "a"\nsource = "simulatd"\n[[doors]]\nname = "b"\nsource = "door"\n'
    )
    (tmp_path / "stops.txt").write_text("stop_id,stop_lat,stop_lon\na,91,0\n")
    (tmp_path / "door").mkdir()
    state, first, second, route = refusal("check", site).splitlines()
    assert "state_dir:" in state and "site.toml is a file" in state
    assert "doors[0].source:" in first and 'did you mean "simulated"?' in first
    assert "doors[1].source:" in second and "holds no images" in second
    assert "route.stops_file:" in route and "line 2: 91.0, 0.0 is no place on Earth" in route

    (tmp_path / "stops.txt").write_text("stop_id,stop_lat,stop_lon\na,60,0\n")
    assert edge("check", site, "--set=state_dir=new", "--set=doors=[{name='a'}]").status == 0
    site.write_text('profile = "bike"\n[warning]\npath_model = "stops.txt"\n')
    assert "warning.path_model:" in refusal("check", site)


@pytest.mark.parametrize("password", ["sécret word", "secret "])
def test_blank_lines_are_no_part_of_a_password_and_a_stray_space_is_pointed_out(
    tmp_path, caplog, password
):
    (path := tmp_path / "password").write_text(f"\r\n{password}\r\n  \r\n", "utf-16")
    config = MqttConfig(url="mqtt://127.0.0.1", topic="a", username="a", password_file=str(path))
    assert Credentials(config).password == password
    assert ("ends with a space" in caplog.text) == password.endswith(" ")


def test_a_consoles_script_may_begin_with_a_mark_and_must_not_be_utf16():
    client = mock.MagicMock()
    obey(client, "\ufeffstatus\r\n")
    with pytest.raises(UserError, match="save it as UTF-8"):
        obey(client, "status".encode("utf-16").decode(errors="surrogateescape"))
    assert [call.args[0] for call in client.ask.call_args_list] == ["status"]


def test_a_sensors_table_without_rows_is_pointed_out(tmp_path, caplog):
    (tmp_path / "camera.json").write_text(json.dumps(CAMERA))
    (tmp_path / "speed.csv").write_text("t_s,speed_mps\n")
    assert [sample.speed_mps for sample in samples(tmp_path)] == [None, None]
    assert "speed.csv has a header and no rows" in caplog.text
