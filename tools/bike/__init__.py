"""For the workstation: trains the bike's path model, and measures the warner."""
