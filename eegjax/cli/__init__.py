"""The command line: `flags.py` defines what can be typed, and `verbs.py` calls a workflow.

In: the words of a command. Out: the text to print. Read `verbs.py` first.
"""
