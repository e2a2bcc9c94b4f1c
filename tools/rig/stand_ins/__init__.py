"""What the device finds in place of a camera's software. They import nothing of the rig."""
