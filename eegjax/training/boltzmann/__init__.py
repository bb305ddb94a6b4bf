"""Trains the semi-supervised framework of restricted Boltzmann machines (Jia et al. 2014).

In: windows [row, channel, feature] and their candidates. Out: weights, and the chosen channels.
Read `dlm.py` first; `stacks.py` trains the RBMs, and `channel_scores.py` ranks the channels.
"""
