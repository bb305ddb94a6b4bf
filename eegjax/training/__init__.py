"""The one trainer: its state, its step, the fold axis and checkpoints."""
