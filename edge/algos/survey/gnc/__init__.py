"""Region tracking by graduated non-convexity, after Leich et al. (2015). Start at tracker.py."""
