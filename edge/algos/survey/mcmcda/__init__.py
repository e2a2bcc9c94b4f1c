"""Markov chain Monte Carlo data association, after Benfold and Reid. Start at tracker.py."""
