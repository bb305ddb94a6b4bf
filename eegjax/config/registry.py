"""Every model and method that a config can name. Imports none of them until one is used."""

import dataclasses
import pkgutil
from typing import Any


@dataclasses.dataclass(frozen=True)
class ModelEntry:
    """Where a model's class is, what input it reads, and its default training settings."""

    location: str  # "module:Class", relative to the eegjax package
    features: str = "de"
    needs: str | None = None  # "features" (any but raw windows), or the one kind that it can read
    epochs: int = 40
    batch_size: int = 32
    learning_rate: float = 1e-3
    # Raw windows must overlap for a network to meet each rhythm at many phases.
    steps_per_window: int = 1
    weight_decay: float = 0.0
    methods: tuple[str, ...] = ()  # the methods that it can learn with; empty means all
    per_channel: bool = False  # whether the second axis of its input must be the channels
    fills_cores: bool = False  # whether it uses all CPU cores; if not, parallel workers help

    def reads(self, features: str | None) -> bool:
        kind = "raw" if features == "raw" else "features"
        unfit = self.per_channel and features == "covariance"
        return self.needs in (None, features, kind) and not unfit


def _on_raw_windows(location: str, epochs: int = 6, learning_rate: float = 1e-3) -> ModelEntry:
    return ModelEntry(
        location,
        "raw",
        "raw",
        epochs,
        learning_rate=learning_rate,
        steps_per_window=8,
        fills_cores=True,
    )


AUTO = "auto"  # the method that wraps any model in learners/auto/
_REFITTED = ("supervised", "jo", AUTO)
MODELS = {
    "linear": ModelEntry("models.linear:Linear", learning_rate=3e-3),
    "mlp": ModelEntry("models.mlp:MLP"),
    "conv1d": ModelEntry("models.conv1d:Conv1D", epochs=30),
    "dgcnn": ModelEntry("models.dgcnn:DGCNN", needs="features", per_channel=True),
    "cont_cnn": ModelEntry(
        "models.cont_cnn:ContinuousCNN",
        needs="features",
        epochs=30,
        learning_rate=3e-4,
        weight_decay=1e-3,
        per_channel=True,
        fills_cores=True,
    ),
    "capsnet": _on_raw_windows("models.capsnet:CapsNet"),
    "mlf_capsnet": _on_raw_windows("models.mlf_capsnet:MLFCapsNet"),
    "band_capsnet": ModelEntry(
        "models.band_capsnet:BandCapsNet",
        "covariance",
        "covariance",
        epochs=30,
        batch_size=64,
        learning_rate=3e-3,
        weight_decay=0.015,
    ),
    "cnn_rnn": _on_raw_windows("models.cnn_rnn:CNNRNN"),
    "eegnet": _on_raw_windows("models.eegnet:EEGNet", epochs=10, learning_rate=3e-3),
    "tree": ModelEntry("learners.classical.estimators:Tree", methods=("supervised", AUTO)),
    "svm": ModelEntry("learners.classical.estimators:SVM", methods=_REFITTED),
    "pca_svm": ModelEntry("learners.classical.pca_svm:PcaSVM", methods=_REFITTED),
    "pca_fisher_svm": ModelEntry("learners.classical.pca_svm:PcaFisherSVM", methods=_REFITTED),
    "gcforest": ModelEntry(
        "learners.classical.gcforest:GcForest",
        "raw",
        methods=_REFITTED,
        per_channel=True,
        fills_cores=True,
    ),
}

METHODS = {
    "supervised": "supervised:Supervised",
    "jo": "joint_optimisation:JointOptimisation",
    "dnpl": "dnpl:Dnpl",
    "proden": "proden:Proden",
    "cavl": "cavl:Cavl",
    "lw": "lw:LeveragedWeighted",
    "cr": "cr:ConsistencyRegularisation",
    "pico": "pico:Pico",
    "gce": "gce:GeneralisedCrossEntropy",
    "elr": "elr:EarlyLearningRegularisation",
}


# Methods that bring their own models, and so take no notice of model.name.
PIPELINES = {
    "cotrain": ModelEntry(
        "learners.cotraining.learner:CoTraining", "temporal+de", "temporal+de", epochs=60
    ),
    "dlm": ModelEntry("learners.boltzmann:DLM", epochs=30, learning_rate=3e-3, per_channel=True),
    "semi_dlm": ModelEntry(
        "learners.boltzmann:SemiDLM", epochs=30, learning_rate=3e-3, per_channel=True
    ),
    "dbn_fisher_rbm": ModelEntry(
        "learners.boltzmann:DBNFisherRBM", epochs=30, learning_rate=3e-3, per_channel=True
    ),
}


def entry(model: str, method: str) -> tuple[str, ModelEntry]:
    """Returns the name and entry that decide the input and the training defaults.

    They are the method's if it brings its own models, and otherwise the model's.
    """
    return (method, PIPELINES[method]) if method in PIPELINES else (model, MODELS[model])


def is_closed_form(model: str, method: str) -> bool:
    """Whether the learner is the discriminant of `auto` alone, which trains no network."""
    return (model, method) == ("linear", AUTO)


def model_class(name: str) -> Any:
    return pkgutil.resolve_name(f"eegjax.{MODELS[name].location}")


def method_class(name: str) -> Any:
    """Imports and returns the class of a method, or the learner class of one in `PIPELINES`."""
    location = PIPELINES[name].location if name in PIPELINES else f"methods.{METHODS[name]}"
    return pkgutil.resolve_name(f"eegjax.{location}")
