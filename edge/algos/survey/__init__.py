"""From boxes to finished trajectories, and from those to counts. Start at finishing.py."""
