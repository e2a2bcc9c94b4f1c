"""Typed, validated settings: sections that profiles share, one file a profile, and the loader."""
