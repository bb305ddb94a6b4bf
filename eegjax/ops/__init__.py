"""Pure array maths. The class axis is last, leading axes are free, and losses are unreduced."""

from eegjax.ops.capsules import route, squash
from eegjax.ops.losses import entropy, margin_loss, prior_kl

__all__ = ["entropy", "margin_loss", "prior_kl", "route", "squash"]
