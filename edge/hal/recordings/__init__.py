"""Recordings as sources for the loop, on their own clock. `choose.open_recording` picks one."""
