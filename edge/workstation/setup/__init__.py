"""`edge setup`: a page on the laptop, which sets a device up through its serial console."""
