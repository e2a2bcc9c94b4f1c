"""Reads text and tables as people save them: any usual encoding, delimiter and decimal mark."""

from edge.text.decoding import read_text
from edge.text.numbers import number
from edge.text.tables import read_bare_table, read_table

__all__ = ["number", "read_bare_table", "read_table", "read_text"]
