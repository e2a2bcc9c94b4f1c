"""Counting people under a depth camera, and matching who left with who boarded."""
