"""streetedge: camera firmware for the street. docs/interface.md lists what is public."""

__version__ = "0.1.0"
