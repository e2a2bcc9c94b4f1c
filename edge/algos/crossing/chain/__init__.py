"""Who will cross: an absorbing Markov chain on the ground (Hasselberg 2013, 5).

Start at predictor.py.
"""
