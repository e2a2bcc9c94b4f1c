"""The soak: `edge run`'s own service for a million frames on simulated time, and what grew."""
