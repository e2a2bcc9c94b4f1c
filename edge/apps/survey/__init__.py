"""Trajectories, counts and speeds from a fixed camera. Start at app.py."""
