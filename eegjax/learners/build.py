"""Settings to a learner."""

import dataclasses
import logging
from collections.abc import Collection, Sequence
from typing import Any

import flax.linen as nn

from eegjax import registry
from eegjax.features.scaling import Scaling
from eegjax.learners.base import Learner
from eegjax.learners.classical import ClassicalLearner, Refitting
from eegjax.learners.network import NetworkLearner
from eegjax.settings import Method, Model, Settings
from eegjax.training.state import Recipe


def _options(section: Model | Method, declared: Collection[str] = ()) -> dict[str, Any]:
    """The options that the config sets, with a warning for each that is not `declared`."""
    options = section.model_dump(exclude={"name", "as_published"}, exclude_none=True)
    for name in sorted(options.keys() - set(declared)):
        kind = type(section).__name__.lower()
        logging.warning("%s.%s does not apply to %s and is ignored.", kind, name, section.name)
    return options


def _instance(cls: Any, section: Model | Method, **context: Any) -> Any:
    """`cls` with as much of the config's options and of `context` as it declares."""
    declared = {field.name for field in dataclasses.fields(cls)}
    offered = context | _options(section, declared)
    return cls(**{name: value for name, value in offered.items() if name in declared})


def _network_learner(settings: Settings, model: nn.Module) -> NetworkLearner:
    train, kind = settings.train, registry.method_class(settings.method.name)
    method = _instance(kind, settings.method, as_published=settings.method.as_published)
    if settings.method.name in train.unscheduled:
        train = train.replace(milestones=())
    recipe = Recipe.of(model, method, train)
    return NetworkLearner(
        recipe, Scaling.of(settings.data), train.parallel_folds, train.checkpoint_s
    )


def build_learner(
    settings: Settings, classes: Sequence[str], ch_names: Sequence[str], sfreq: float
) -> Learner:
    facts = {"classes": len(classes), "ch_names": tuple(ch_names), "sfreq": sfreq}
    if settings.method.name in registry.PIPELINES:
        _options(settings.model.replace(name=settings.method.name))
        facts |= {"settings": settings, "class_names": tuple(classes)}
        return _instance(registry.method_class(settings.method.name), settings.method, **facts)
    model = _instance(registry.model_class(settings.model.name), settings.model, **facts)
    if isinstance(model, nn.Module):
        return _network_learner(settings, model)
    if settings.method.name == "jo":
        return ClassicalLearner(
            model, Scaling.of(settings.data), _instance(Refitting, settings.method)
        )
    _options(settings.method)
    return ClassicalLearner(model, Scaling.of(settings.data))
