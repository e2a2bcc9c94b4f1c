"""Tracking with no neural network: a hidden Markov model of everyone's place (Hasselberg 2013, 4).

Start at tracker.py.
"""
