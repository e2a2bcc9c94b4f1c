"""Workstation tools: run them from a checkout, as `python -m tools.NAME`."""
