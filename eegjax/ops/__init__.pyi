from .capsules import route, squash
from .losses import entropy, margin_loss, prior_kl, rating_loss
from .mixing import mixup
from .partial import cavl_confidence, dnpl_loss, lw_loss, lw_weights, proden_confidence

__all__ = [
    "cavl_confidence",
    "dnpl_loss",
    "entropy",
    "lw_loss",
    "lw_weights",
    "margin_loss",
    "mixup",
    "prior_kl",
    "proden_confidence",
    "rating_loss",
    "route",
    "squash",
]
