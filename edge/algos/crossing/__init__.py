"""From people on the ground to a call for the lights."""
