"""The crossing profile: calls the lights for people who will cross."""
