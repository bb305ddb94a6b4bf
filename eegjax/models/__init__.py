"""Flax Linen modules, one per file. Each maps [batch, channel, time or feature] to classes."""
