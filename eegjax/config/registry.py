"""Every model and method that a config can name. Imports none of them until one is used."""

import dataclasses
import pkgutil
from typing import Any, Literal

from eegjax.config import declarations
from eegjax.config.declarations import Declaration
from eegjax.support import references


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
    in_turn_on_cpu: bool = False  # whether vmapping its folds slows it there, though it is small
    width: int = 256  # its default, from which the time of such a model is first guessed

    def reads(self, features: str | None) -> bool:
        kind = "raw" if features == "raw" else "features"
        unfit = self.per_channel and features == "covariance"
        return self.needs in (None, features, kind) and not unfit


# The config fields whose defaults are fields of a `ModelEntry`, and give way to a preset.
ENTRY_FIELDS = (
    "data.features",
    "train.epochs",
    "train.batch_size",
    "train.learning_rate",
    "train.weight_decay",
)


def _entry(declared: Declaration) -> ModelEntry:
    defaults = {f.partition(".")[2]: v for f, v in declared.defaults.items() if f in ENTRY_FIELDS}
    return ModelEntry(declared.location, **defaults, **declared.traits)


_BUILT_IN = {part: declarations.built_in(f"{part}s") for part in ("model", "method")}
AUTO = "auto"  # the method that wraps any model in learners/auto/
_REFITTED = ("supervised", "jo", AUTO)
MODELS = {
    **{name: _entry(declared) for name, declared in _BUILT_IN["model"].items()},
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

METHODS = _BUILT_IN["method"]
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
    """The declaration of a model with a method. An instance counts as a small network."""
    if method in PIPELINES:
        return LearnerEntry(method, PIPELINES[method], "jax")
    entry = MODELS.get(model, MODELS["mlp"])
    if references.is_reference(model) and (declared := declaration("model", model)):
        entry = _entry(declared)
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


def declaration(part: str, name: str) -> Declaration | None:
    """What the class of this "model" or "method" declares, if it trains by gradient."""
    if references.is_reference(name):
        return declarations.of_class(name, references.load(name))
    return _BUILT_IN[part].get(name)


def class_of(part: str, name: str) -> Any:
    """The class of a "model" or "method". For one of `PIPELINES`, that is its learner's."""
    if references.is_reference(name):
        return references.load(name)
    return load((MODELS if part == "model" else METHODS | PIPELINES)[name].location)
