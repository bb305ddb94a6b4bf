"""Settings to a learner."""

import dataclasses
import logging
from typing import Any

from eegjax import registry
from eegjax.features.scaling import Scaling
from eegjax.learners.base import Learner
from eegjax.learners.network import NetworkLearner
from eegjax.settings import Method, Model, Settings
from eegjax.training.state import Recipe


def _instance(cls: Any, section: Model | Method, **context: Any) -> Any:
    """`cls` with the options that the config sets and as much of `context` as it declares."""
    declared = {field.name for field in dataclasses.fields(cls)}
    options = section.model_dump(exclude={"name", "as_published"}, exclude_none=True)
    for name in sorted(options.keys() - declared):
        kind = type(section).__name__.lower()
        logging.warning("%s.%s does not apply to %s and is ignored.", kind, name, section.name)
    return cls(
        **{name: value for name, value in {**context, **options}.items() if name in declared}
    )


def build_learner(settings: Settings, classes: int) -> Learner:
    train = settings.train
    model = _instance(registry.model_class(settings.model.name), settings.model, classes=classes)
    method = _instance(
        registry.method_class(settings.method.name),
        settings.method,
        as_published=settings.method.as_published,
    )
    if settings.method.name in train.unscheduled:
        train = train.replace(milestones=())
    recipe = Recipe(
        model, method, **train.model_dump(include={f.name for f in dataclasses.fields(Recipe)})
    )
    return NetworkLearner(
        recipe, Scaling.of(settings.data), train.parallel_folds, train.checkpoint_s
    )
