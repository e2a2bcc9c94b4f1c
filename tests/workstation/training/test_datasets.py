"""Reading exports, holding pictures out, the teacher and the judge. None of it needs PyTorch."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest

from edge.algos.boxes import BUS, CAR, MOTORCYCLE, PERSON, TRUCK
from edge.errors import UserError
from edge.workstation.training import judge, mosaics, teacher
from edge.workstation.training.datasets import read_set
from edge.workstation.training.degrade import Degrader
from edge.workstation.training.holdout import hold_out
from edge.workstation.training.labels import (
    ANY_VEHICLE,
    FOUR_WHEELER,
    FOUR_WHEELERS,
    LABEL,
    UNSURE,
    Picture,
    parse_renames,
)

YOLO_LINE = "1 0.5 0.5 0.5 0.2\n"
COCO = {
    "categories": [{"id": 0, "name": "my-project"}, {"id": 7, "name": "Car"}],
    "images": [{"id": 3, "file_name": "a.png", "width": 40, "height": 30}],
    "annotations": [{"image_id": 3, "category_id": 7, "bbox": [10, 12, 20, 6]}],
}
EXPORTS = {
    "Roboflow YOLO": {
        "data.yaml": "nc: 2\nnames: ['dog', 'car']",
        "train/images/a.png": None,
        "train/labels/a.txt": YOLO_LINE,
    },
    "an outline": {
        "classes.txt": "dog\ncar\n",
        "a.png": None,
        "a.txt": "1 0.25 0.4 0.75 0.5 0.5 0.6",
    },
    "CVAT YOLO 1.1": {
        "obj.names": "dog\ncar\n",
        "obj_train_data/a.png": None,
        "obj_train_data/a.txt": YOLO_LINE,
    },
    "CVAT Ultralytics": {
        "data.yaml": "names:\n  0: dog\n  1: car",
        "images/train/a.png": None,
        "labels/train/a.txt": YOLO_LINE,
    },
    "Roboflow COCO": {"valid/_annotations.coco.json": COCO, "valid/a.png": None},
    "CVAT COCO": {"annotations/instances_default.json": COCO, "images/default/a.png": None},
}


def write(folder, files):
    """None is a picture, and a number is one of the view with that seed."""
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if content is None or isinstance(content, int):
            cv2.imwrite(
                str(path),
                np.random.default_rng(content or 0).integers(0, 256, (30, 40, 3), np.uint8),
            )
        else:
            path.write_text(content if isinstance(content, str) else json.dumps(content))
    return folder


def picture(boxes, labelled):
    return Picture(Path(), np.array(boxes, float).reshape(-1, 6), frozenset(labelled))


@pytest.mark.parametrize("export", EXPORTS)
def test_each_export_gives_the_same_box(tmp_path, export):
    (read,) = read_set(write(tmp_path, EXPORTS[export]), {})
    np.testing.assert_allclose(read.boxes, [[0.25, 0.4, 0.75, 0.6, CAR, 0]])
    assert read.path.name == "a.png" and read.labelled_classes == {CAR}


@pytest.mark.parametrize(
    ("encoding", "letter"), [("utf-16", "ä"), ("cp1252", "ä"), ("utf-8", "a\u0308")]
)
@pytest.mark.parametrize("export", ["Roboflow YOLO", "CVAT YOLO 1.1", "CVAT COCO"])
def test_an_export_reads_the_same_however_it_was_saved(tmp_path, export, encoding, letter):
    as_text = {"image_id": 3, "category_id": 7, "bbox": ["10", "12", "20", "6"], "iscrowd": "0"}
    for name, text in EXPORTS[export].items():
        write(tmp_path, {name: text})
        if text:
            text = json.dumps(COCO | {"annotations": [as_text]}) if text is COCO else text
            text = text.lower().replace("car", f"k{letter}fer").replace("0.", "0,")
            (tmp_path / name).write_bytes(text.encode(encoding))
    (read,) = read_set(tmp_path, parse_renames(("Käfer=car",)))
    np.testing.assert_allclose(read.boxes, [[0.25, 0.4, 0.75, 0.6, CAR, 0]])


def test_classes_are_renamed_and_a_source_file_says_what_is_labelled(tmp_path):
    lines = "".join(f"{index} 0.5 0.5 0.2 0.2\n" for index in range(3))
    own = write(
        tmp_path / "own", {"classes.txt": "Van\ndog\nmotorbike", "a.png": None, "a.txt": lines}
    )
    (read,) = read_set(own, parse_renames(("van=truck", "dog=none")))
    assert list(read.boxes[:, LABEL]) == [TRUCK, MOTORCYCLE]
    source = {"labelled_classes": [0], "generic_vehicle_class": 2}
    stills = {"source.json": source, "images/a.png": None, "labels/a.txt": "2 0.5 0.5 0.2 0.2"}
    (read,) = read_set(write(tmp_path / "stills", stills), {})
    assert list(read.boxes[:, LABEL]) == [ANY_VEHICLE]
    assert read.labelled_classes == {PERSON, *FOUR_WHEELERS}
    with pytest.raises(UserError, match='did you mean "truck"'):
        parse_renames(("van=truk",))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"a.txt": "0 0.5 0.5 0.1 0.1"}, 'has the class "dog". Say what it is with --class'),
        ({"a.txt": "\n2 0.5 0.5 0.1 0.1"}, "a.txt, line 2: class 2 is not one of"),
        ({"a.txt": "1 20 15 8 8"}, "not pixels"),
        ({"a.txt": "1 nan 0.5 0.1 0.1"}, 'line 1: a value is "nan", which is not a number'),
        ({"classes.txt": "\ndog\ncar"}, "classes.txt, line 1 is empty"),
        ({"data.yaml": "names:\n\t0: dog"}, "data.yaml, line 2 is not YAML"),
        ({"data.yaml": "names:\n  0: dog\n  1:"}, 'no list of classes under "names"'),
        ({"x.json": COCO | {"categories": [{"id": 7, "name": None}]}}, "a class has no name"),
        ({"source.json": {"two_wheeler_box_includes_rider": "false"}}, "is true or false"),
        ({"a.txt": "1 0.5 0.5"}, "a label is a class, then"),
        ({"data.yaml": "nc: 2"}, 'no list of classes under "names"'),
        ({"source.json": {"labelled_classes": ["car"]}}, "a list of class numbers"),
        ({"x.json": "{"}, "is not JSON"),
        ({"x.json": COCO | {"categories": []}}, "is not in COCO's format"),
        ({"deep/er/x.json": COCO}, 'names "a.png", which is not in the export'),
        ({"a.png": "no picture"}, "is not an image that can be read"),
    ],
)
def test_a_faulty_export_is_refused_by_name(tmp_path, changes, message):
    with pytest.raises(UserError, match=message):
        hold_out([read_set(write(tmp_path, EXPORTS["an outline"] | changes), {})], 0.1)


def split_of(folder, views):
    files = {"classes.txt": "dog\ncar"}
    for name, view in views.items():
        files |= {f"{name}.png": view, f"{name}.txt": YOLO_LINE}
    return hold_out([read_set(write(folder, files), {})], 0.2)


def test_whole_cameras_are_held_out_whether_their_names_or_their_views_tell(tmp_path):
    by_view = split_of(tmp_path / "view", {str(n): n % 5 for n in range(20)})
    assert len(by_view.other_cameras) == 4 and len(by_view.training) == 16
    assert len({int(p.path.stem) % 5 for p in by_view.other_cameras}) == 1
    by_name = split_of(tmp_path / "name", {f"gate{'abcde'[n % 5]}_{n}": n for n in range(20)})
    assert len({p.path.stem[:5] for p in by_name.other_cameras}) == 1
    assert len(by_name.other_cameras) == 4


def test_a_camera_that_is_in_two_sets_is_not_both_held_out_and_trained_on(tmp_path):
    sets = []
    for name, views in ("train", [0, 1, 2, 3, 4] * 4), ("valid", [1, 2, 3, 4, 0]):
        files = {"classes.txt": "dog\ncar"}
        for number, view in enumerate(views):
            files |= {f"{number}_{view}x.png": view, f"{number}_{view}x.txt": YOLO_LINE}
        sets.append(read_set(write(tmp_path / name, files), {}))
    split = hold_out(sets, 0.2)
    held, trained = ({p.path.stem[-2] for p in ps} for ps in (split.other_cameras, split.training))
    assert held and not held & trained


def test_of_one_camera_the_end_is_held_out_and_no_copy_of_it_is_trained_on(tmp_path):
    split = split_of(tmp_path, {f"gate_{n}_jpg.rf.{copy}": 0 for n in range(20) for copy in "ab"})
    held, trained = (
        {int(p.path.stem.split("_")[1]) for p in ps} for ps in (split.held_out, split.training)
    )
    assert held == {16, 17, 18, 19} and trained == set(range(14))


def test_the_teacher_adds_what_the_labels_leave_out():
    labelled = picture([[0, 0, 10, 10, BUS, 0], [20, 0, 24, 10, MOTORCYCLE, 0.35]], [BUS, CAR])
    found = [
        [0, 0, 10, 11, 0.9, CAR],  # the bus: its label stands
        [21, 0, 23, 5, 0.9, PERSON],  # a rider within the motorcycle's box
        [30, 0, 32, 8, 0.5, PERSON],  # of a class that nobody labelled
        [40, 0, 50, 8, 0.5, CAR],  # as sure, but the labeller saw no car
        [60, 0, 70, 8, 0.9, CAR],
        [80, 0, 90, 8, 0.15, CAR],
    ]
    labels = teacher.complete(labelled, np.array(found)).boxes[:, LABEL]
    assert list(labels) == [BUS, MOTORCYCLE, UNSURE, PERSON, UNSURE, FOUR_WHEELER]


def test_a_mosaics_boxes_stay_on_their_objects(tmp_path, monkeypatch):
    monkeypatch.setattr(Degrader, "degrade", lambda _, image: image)
    monkeypatch.setattr(mosaics, "TURN_SHARE", 0.5)
    image = np.zeros((200, 300, 3), np.uint8)
    image[40:80, 30:120] = 255
    cv2.imwrite(str(tmp_path / "a.png"), image)
    boxes = np.array([[0.1, 0.2, 0.4, 0.4, CAR, 0]])
    maker = mosaics.MosaicMaker([Picture(tmp_path / "a.png", boxes, frozenset([CAR]))], seed=0)
    for _ in range(30):
        mosaic = maker.make()
        boxed = np.zeros(mosaic.image.shape[:2], bool)
        for x1, y1, x2, y2 in mosaic.boxes[:, :LABEL].round().astype(int):
            boxed[y1:y2, x1:x2] = True
        white = mosaic.image[..., 0] > 127
        assert (white & boxed).sum() >= 0.9 * (white | boxed).sum()
        assert mosaic.labelled[..., CAR].all() and not mosaic.labelled[..., PERSON].all()


def test_average_precision_counts_only_what_a_set_labels():
    cars = picture([[0, 0, 9, 9, CAR, 0], [20, 0, 29, 9, CAR, 0]], FOUR_WHEELERS)
    found = [
        [0, 0, 9, 9, 0.9, CAR],
        [0, 0, 9, 8, 0.8, CAR],  # a second box on the same car is a mistake
        [20, 0, 29, 9, 0.7, TRUCK],
        [50, 0, 59, 9, 0.9, PERSON],
    ]
    scores = judge.score([cars], [np.array(found)])
    assert scores["car"] == (2, 0.5) and scores["person"].boxes == 0
    assert scores["vehicle"] == (2, pytest.approx((1 + 2 / 3) / 2))


@pytest.mark.parametrize(
    ("person", "car", "boxes", "start"),
    [
        (0.6, 0.6, 50, "BETTER"),
        (0.4, 0.9, 50, "MIXED"),
        (0.5, 0.5, 50, "NOT BETTER"),
        (1, 1, 5, "NOT JUDGED"),
    ],
)
def test_the_verdict_is_plain(person, car, boxes, start):
    shipped = dict.fromkeys(["person", "car"], judge.Score(boxes, 0.5))
    new = {"person": judge.Score(boxes, person), "car": judge.Score(boxes, car)}
    assert judge.verdict(shipped, new).startswith(start)
