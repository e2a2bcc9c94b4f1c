"""The online tracker that the fixed cameras share. Start at tracker.py."""
