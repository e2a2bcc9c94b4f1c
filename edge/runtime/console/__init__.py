"""The device's end of the serial console."""
