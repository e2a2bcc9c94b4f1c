"""Measures the survey profile: `make accuracy-survey`."""
