"""The doors' totals as XML, in the form of VDV 301's PassengerCountingService."""

from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from edge.iso_time import zulu_text
from edge.workstation.bus.history import Trip


def all_data(trips: list[Trip]) -> "ElementTree[Element]":
    """The answer to GetAllData: each door's totals, as of its last record."""
    records = [item for trip in trips for item in (*trip.passengers, *trip.qualities)]
    records.sort(key=lambda item: item["number"])
    root = Element("PassengerCountingService.GetAllDataResponse")
    data = SubElement(root, "AllData")
    _add_value(data, "TimeStamp", zulu_text(records[-1]["utc_s"] if records else 0))
    for number, record in sorted({item["door_number"]: item for item in records}.items()):
        door = SubElement(data, "CountingData")
        _add_value(door, "DoorID", number)
        for name, (on, off) in ("Adult", record["totals"][:2]), ("Child", record["totals"][2:]):
            count = SubElement(door, "Count")
            SubElement(count, "ObjectClass").text = name
            _add_value(count, "In", on)
            _add_value(count, "Out", off)
            SubElement(count, "CountQuality").text = record["quality"].capitalize()
    indent(root)
    return ElementTree(root)


def _add_value(parent: Element, name: str, value: object) -> None:
    SubElement(SubElement(parent, name), "Value").text = str(value)
