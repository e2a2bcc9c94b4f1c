"""The passenger counter."""
