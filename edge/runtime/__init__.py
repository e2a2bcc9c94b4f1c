"""The loop, and the two ways to run it: on a device, and on a recording."""
