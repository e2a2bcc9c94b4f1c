"""One application a profile: samples in, events and output levels out."""
