"""The online tracker that all camera profiles share. Start at tracker.py."""
