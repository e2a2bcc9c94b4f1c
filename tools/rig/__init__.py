"""The hardware-in-the-loop rig. docs/rig.md is its manual."""
