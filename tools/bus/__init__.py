"""Measures the bus profile."""
