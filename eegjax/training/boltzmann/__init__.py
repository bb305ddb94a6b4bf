"""The semi-supervised framework of restricted Boltzmann machines (RBMs), with channel selection.

In: windows and a `TrainingSet`. Out: a `Fitted`, with a table of the chosen channels.
Read `dlm.py` first; `stacks.py` trains the RBMs.
"""
