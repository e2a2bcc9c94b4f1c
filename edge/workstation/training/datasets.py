"""Reads a folder of labelled pictures in YOLO's or COCO's format, as CVAT and Roboflow export."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from edge.algos.boxes import CLASSES
from edge.errors import UserError, quoted
from edge.text import number, read_text
from edge.workstation.training.labels import (
    ANY_VEHICLE,
    BOX_COLUMNS,
    FOUR_WHEELERS,
    LABEL,
    RIDER_SHARE,
    TWO_WHEELERS,
    UNSURE,
    Picture,
    areas,
    label_of,
)

PICTURE_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".webp")
NAME_FILES = ("data.yaml", "dataset.yaml", "obj.names", "classes.txt", "_darknet.labels")
SOURCE_FILE = "source.json"
RIDER_KEY = "two_wheeler_box_includes_rider"
LIMIT_MB = 1000  # of any text file; COCO's own annotations take about half of it
RIDER_TOP_SHARE = 0.35  # of a box around both rider and two-wheeler, what is above the handlebar
EDGE_SLACK = 0.5  # a box may reach this share of the picture past its edge; pixels reach further


class _Box(NamedTuple):
    corners: Sequence[float]  # in shares of the picture's sides
    name: str | None  # None is a crowd, in which nobody has a box


def read_set(folder: Path, renames: Mapping[str, str]) -> list[Picture]:
    if not folder.is_dir():
        raise UserError(f"{folder} is not a folder; unpack an export before you train on it")
    source = _read_source(folder / SOURCE_FILE)
    named = dict(_read_coco(folder)) or dict(_read_yolo(folder, source))
    tables = {}
    for path, boxes in named.items():
        labels = [UNSURE if name is None else label_of(name, renames, folder) for _, name in boxes]
        rows = [
            (*np.clip(box.corners, 0, 1), label, 0)
            for box, label in zip(boxes, labels, strict=True)
            if label is not None
        ]
        table = np.array(rows, np.float64).reshape(-1, BOX_COLUMNS)
        if source.get(RIDER_KEY, True):
            table[np.isin(table[:, LABEL], TWO_WHEELERS), RIDER_SHARE] = RIDER_TOP_SHARE
        tables[path] = table[areas(table) > 0]
    used = {int(label) for table in tables.values() for label in table[:, LABEL]}
    labelled = set(map(int, source.get("labelled_classes", used & set(range(len(CLASSES))))))
    if ANY_VEHICLE in used:
        labelled |= set(FOUR_WHEELERS)
    return [Picture(path, tables[path], frozenset(labelled)) for path in sorted(tables)]


def _read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path, LIMIT_MB))
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not JSON: {error}") from None


def _read_source(path: Path) -> dict[str, Any]:
    match source := _read_json(path) if path.exists() else {}:
        case dict() if isinstance(classes := source.get("labelled_classes", []), list):
            numbers = [*classes, source.get("generic_vehicle_class", 0)]
            if source.get(RIDER_KEY, True) not in (True, False):
                raise UserError(f"{path}: {RIDER_KEY} is true or false, without quotation marks")
            if all(index in range(len(CLASSES)) for index in numbers):
                return source
    raise UserError(
        f"{path}: labelled_classes is a list of class numbers, and generic_vehicle_class is one; "
        f"they count from 0 through {', '.join(CLASSES)}"
    )


def _pictures_under(folder: Path) -> list[Path]:
    return sorted(
        path
        for path in folder.rglob("[!.]*")  # a zip from a Mac has a hidden twin of each file
        if path.suffix.lower() in PICTURE_SUFFIXES
    )


def _read_coco(folder: Path) -> Iterator[tuple[Path, list[_Box]]]:
    for path in sorted(folder.rglob("[!.]*.json")):
        content = _read_json(path)
        if not isinstance(content, dict) or "annotations" not in content:
            continue
        try:
            names = {it["id"]: _class_name(it["name"]) for it in content["categories"]}
            images = {image["id"]: image for image in content["images"]}
            boxes: dict[int, list[_Box]] = {key: [] for key in images}
            for item in content["annotations"]:
                image = images[item["image_id"]]
                x, y, width, height = (number(str(it), "a bbox", str(path)) for it in item["bbox"])
                sides = [number(str(image[it]), it, str(path)) for it in ("width", "height")]
                corners = np.divide([x, y, x + width, y + height], sides * 2)
                name = None if int(item.get("iscrowd") or 0) else names[item["category_id"]]
                boxes[item["image_id"]].append(_Box(_checked(corners.tolist()), name))
            for key, image in images.items():
                yield _coco_picture(path, image["file_name"]), boxes[key]
        except KeyError as error:
            raise UserError(f"{path} is not in COCO's format: {error} is missing") from None
        except (TypeError, ValueError) as error:
            raise UserError(f"{path} is not in COCO's format: {error}") from None


def _coco_picture(annotations: Path, file_name: str) -> Path:
    """Roboflow puts it beside the annotations, CVAT under images/, and COCO under the subset."""
    root, subset = annotations.parent.parent, annotations.stem.partition("_")[2]
    beside = annotations.parent
    for place in (
        beside,
        beside / "images",
        root / "images" / subset,
        root / "images",
        root / subset,
    ):
        if (place / file_name).is_file():
            return place / file_name
    raise UserError(f"{annotations} names {quoted(file_name)}, which is not in the export")


def _read_yolo(folder: Path, source: Mapping[str, Any]) -> Iterator[tuple[Path, list[_Box]]]:
    files = {picture: _label_file(folder, picture) for picture in _pictures_under(folder)}
    if not files:
        raise UserError(f"{folder} has no pictures; export the set with its images")
    if not any(files.values()):
        raise UserError(f"{folder} has no labels in YOLO's or COCO's format")
    names = _class_names(folder, source)
    for picture, file in files.items():
        boxes = []  # an export may have no file for a picture with nothing in it
        for line_number, line in enumerate(_lines(file) if file else (), start=1):
            place = f"{file}, line {line_number}"
            try:
                boxes += [_yolo_box(line, names, place)] if line else []
            except ValueError as error:
                raise UserError(f"{place}: {error}") from None
        yield picture, boxes


def _lines(path: Path) -> list[str]:
    return [line.strip() for line in read_text(path, LIMIT_MB).rstrip().splitlines()]


def _label_file(folder: Path, picture: Path) -> Path | None:
    beside = picture.with_suffix(".txt")
    parts = ["labels" if part == "images" else part for part in beside.relative_to(folder).parts]
    return next((path for path in (folder.joinpath(*parts), beside) if path.is_file()), None)


def _class_names(folder: Path, source: Mapping[str, Any]) -> dict[int, str]:
    path = next((path for name in NAME_FILES for path in sorted(folder.rglob(name))), None)
    if path is None:
        if not source:
            raise UserError(
                f"{folder} does not name its classes; add classes.txt, with one name a line. "
                "If it holds several sets, give each of them"
            )
        generic = source.get("generic_vehicle_class")
        return {
            index: "vehicle" if index == generic else name for index, name in enumerate(CLASSES)
        }
    if path.parent != folder and len({p.read_bytes() for p in folder.rglob(path.name)}) > 1:
        raise UserError(f"{folder} holds sets with different classes; give each of them")
    if path.suffix != ".yaml":
        if "" in (lines := _lines(path)):
            raise UserError(
                f"{path}, line {lines.index('') + 1} is empty, and would shift the later classes"
            )
        return dict(enumerate(lines))
    try:
        names = yaml.safe_load(read_text(path, LIMIT_MB))["names"]
        pairs = enumerate(names) if isinstance(names, list) else names.items()
        return {int(index): _class_name(name) for index, name in pairs}
    except yaml.MarkedYAMLError as error:
        line_number = error.problem_mark.line + 1
        raise UserError(f"{path}, line {line_number} is not YAML: {error.problem}") from None
    except (yaml.YAMLError, KeyError, TypeError, ValueError, AttributeError):
        raise UserError(f'{path} has no list of classes under "names"') from None


def _class_name(given: object) -> str:
    if given is None:  # as text it would be "none", which means background
        raise ValueError("a class has no name")
    return str(given)


def _yolo_box(line: str, names: Mapping[int, str], place: str) -> _Box:
    index, *numbers = (number(cell, "a value", place) for cell in line.split())
    if index not in names:
        raise ValueError(f"class {index:g} is not one of the set's {len(names)} classes")
    if len(numbers) in (4, 5):  # the fifth is a track's number
        x, y, width, height = numbers[:4]
        corners = [x - width / 2, y - height / 2, x + width / 2, y + height / 2]
    elif len(numbers) > 5 and len(numbers) % 2 == 0:  # an outline, or a turned box
        xs, ys = numbers[::2], numbers[1::2]
        corners = [min(xs), min(ys), max(xs), max(ys)]
    else:
        raise ValueError("a label is a class, then the box's centre x and y, width and height")
    return _Box(_checked(corners), names[int(index)])


def _checked(corners: list[float]) -> list[float]:
    if not all(math.isfinite(c) and -EDGE_SLACK <= c <= 1 + EDGE_SLACK for c in corners):
        raise ValueError("a box lies outside its picture (YOLO's are in shares of it, not pixels)")
    return corners
