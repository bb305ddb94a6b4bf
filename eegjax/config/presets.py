"""What `preset=own_data` gives to the fields that a config leaves at None.

The papers' settings suit tens of thousands of windows, and a lab's study has a few hundred.
"""

from typing import Any, get_args

from eegjax.config import registry
from eegjax.config.settings import BANK, DataSettings, Settings, ViewName

_RAW = {"train.whiten": True, "train.crop": True}
_BY_NAME: dict[str, dict[str, Any]] = {
    "capsnet": _RAW | {"train.epochs": 8, "train.learning_rate": 3e-3},
    "eegnet": _RAW
    | {"data.resample": 128, "train.epochs": 15, "train.input_noise": 0.3, "model.dropout": 0.25},
    "tsception": _RAW | {"data.resample": 128, "train.epochs": 15, "train.learning_rate": 3e-3},
    "conformer": _RAW | {"data.resample": 128, "train.epochs": 50, "train.learning_rate": 1e-3},
    "gcforest": {"data.features": "de"},
    "cotrain": {"method.pool": True, "method.distrust": 0.0, "method.rounds": 2},
    "semi_dlm": {"method.pool": True},
}
_ON_COVARIANCES = {"train.tune": True, "train.pretrain": "cohort"}
_DECAY_ON_COVARIANCES = {"linear": 0.5, "mlp": 0.05, "conv1d": 0.05}
_TAKE_VIEWS = ("linear", "mlp", "cotrain")
_NETWORK_ON_VIEWS = {"train.epochs": 60, "train.learning_rate": 0.01, "train.weight_decay": 0.05}
_ON_VIEWS: dict[str, dict[str, Any]] = {
    "jo": {"method.prior": "shrunk"},
    # These commit to one candidate, and a model that has learnt nothing yet picks the first.
    "cavl": {"method.warmup": 0.5},
    "pico": {"method.warmup": 0.5},
    # Their losses are two to three times the cross-entropy.
    "lw": {"train.weight_decay": 0.12},
    "cr": {"train.weight_decay": 0.12},
    "cotrain": {"method.rounds": 1},
}
_VIEWS_IN_ANY_BANDS = ("trial", "filters", "power")  # the others have frequencies of their own
_WITH_LABEL_STATE = ("jo", "elr", "proden", "cavl", "lw", "cr", "pico")


def obstacle_to_views(settings: Settings) -> str | None:
    """Says why these settings cannot use `data.views`, or None if they can."""
    name, model = settings.learner.name, settings.learner.model
    if (settings.data.features or model.features) != "covariance":
        return "data.views needs data.features=covariance."
    if settings.split.protocol == "window":
        return "Under split.protocol=window, data.views would show test windows to the model."
    if settings.learner.reads_views:
        return None
    if settings.data.rated:
        return "With ratings as numbers, data.views is for method.name=auto."
    if settings.train.pretrain == "cohort":
        return "With data.views a model already has a cohort prior, without train.pretrain."
    if name not in registry.PIPELINES and (model.needs or model.per_channel):
        return f"{name} reads data.views only under method.name=auto."
    return None


def _views(data: DataSettings) -> tuple[str, ...]:
    views = get_args(ViewName) if data.bands == BANK else _VIEWS_IN_ANY_BANDS
    return tuple(
        view for view in views if view != "evoked" or not data.continuous
    )  # no onset there


def fields_on_views(settings: Settings) -> dict[str, Any]:
    """The defaults of a learner that gets the views' principal components."""
    method, name = settings.method.name, settings.learner.name
    fields = {"data.views": _views(settings.data), "train.tune": False, "train.pretrain": "none"}
    return fields | (_NETWORK_ON_VIEWS if name in _TAKE_VIEWS else {}) | _ON_VIEWS.get(method, {})


def preset_fields(settings: Settings) -> dict[str, Any]:
    """The preset's defaults for this learner, by dotted field. Empty without a preset."""
    if settings.preset == "none":
        return {}
    method = settings.method.name
    name, model = settings.learner.name, settings.learner.model
    fields = dict(_BY_NAME.get(name, {}))
    if name == "capsnet" and not settings.model.kernel:  # a kernel asks for the paper's layers
        fields["model.filter_bank"] = True
    on_covariances = (settings.data.features or model.features) == "covariance"
    if on_covariances and registry.declaration("method", method) and not model.methods:
        fields |= {} if settings.data.rated else _ON_COVARIANCES
        fields |= {"train.tune": False} if settings.train.validation or settings.search else {}
        fields["train.weight_decay"] = _DECAY_ON_COVARIANCES.get(name)
        fields |= {"method.update": "sharp", "method.warmup": 0.2} if method == "jo" else {}
        fields |= {"method.pool": True} if method in _WITH_LABEL_STATE else {}
    if obstacle_to_views(settings) or settings.data.views == ():
        return fields
    if settings.learner.reads_views:
        return fields | {"data.views": _views(settings.data)}
    use_views = settings.data.views or name in (*_TAKE_VIEWS, *registry.PIPELINES)
    return fields | fields_on_views(settings) if use_views else fields
