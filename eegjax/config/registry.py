"""Every model and method that a config can name. Imports none of them until one is used."""

import dataclasses
import pkgutil
from typing import Any, Literal


@dataclasses.dataclass(frozen=True)
class ModelEntry:
    """Where a model's class is, what input it reads, and its default training settings."""

    location: str  # "module:Class", relative to the eegjax package
    features: str = "de"
    needs: str | None = None  # "features" (any but raw windows), or the one kind that it can read
    epochs: int = 40
    batch_size: int = 32
    learning_rate: float = 1e-3
    # Raw windows must overlap for a network to see each rhythm at many phases.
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
        "learners.cotraining:CoTraining", "temporal+de", "temporal+de", epochs=60
    ),
    "dlm": ModelEntry("learners.boltzmann:DLM", epochs=30, learning_rate=3e-3, per_channel=True),
    "semi_dlm": ModelEntry(
        "learners.boltzmann:SemiDLM", epochs=30, learning_rate=3e-3, per_channel=True
    ),
    "dbn_fisher_rbm": ModelEntry(
        "learners.boltzmann:DBNFisherRBM", epochs=30, learning_rate=3e-3, per_channel=True
    ),
}


RECOMMENDED = AUTO  # the method for a caller that names none


@dataclasses.dataclass(frozen=True)
class LearnerEntry:
    """What a model and a method need together. Other code tests these, not their names."""

    name: str  # the model's, or the method's if that brings its own models
    model: ModelEntry  # the input and the training defaults
    backend: Literal["jax", "numpy", "sklearn"]
    builder: str = "learners.build:plain_learner"  # takes a `LearnerRequest`
    is_network: bool = False  # whether the gradient trainer fits the model that the config names
    reads_views: bool = False  # with any model; other learners get their principal components
    fits_cohort: bool = False  # whether it fits a cohort prior without train.pretrain
    takes_ratings: bool = False


def learner(model: str, method: str) -> LearnerEntry:
    """The declaration of a model with a method. A user's own model counts as a small network."""
    if method in PIPELINES:
        return LearnerEntry(method, PIPELINES[method], "jax")
    entry = MODELS.get(model, MODELS["mlp"])
    plain = LearnerEntry(
        model,
        entry,
        "sklearn" if entry.methods else "jax",
        is_network=not entry.methods,
        takes_ratings=method == "supervised",
    )
    if method != AUTO:
        return plain
    if model == "linear":  # the ridge regression is that model already
        plain = dataclasses.replace(plain, backend="numpy", is_network=False)
    return dataclasses.replace(
        plain,
        builder="learners.auto.build:auto_learner",
        reads_views=True,
        fits_cohort=True,
        takes_ratings=True,
    )


VIEWS_BUILDER = "learners.auto.build:learner_on_views"  # for a learner that does not read them
RATINGS_BUILDER = "learners.auto.build:network_for_ratings"


def method_names() -> list[str]:
    return [AUTO, *METHODS, *PIPELINES]


def load(location: str) -> Any:
    """Imports and returns the class or function at "module:name" in this package."""
    return pkgutil.resolve_name(f"eegjax.{location}")


def model_class(name: str) -> Any:
    return load(MODELS[name].location)


def method_class(name: str) -> Any:
    """The class of a method, or the learner class of one in `PIPELINES`."""
    return load(PIPELINES[name].location if name in PIPELINES else f"methods.{METHODS[name]}")
