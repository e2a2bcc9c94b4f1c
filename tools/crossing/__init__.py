"""Measures the crossing profile."""
