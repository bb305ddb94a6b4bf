"""Builds the learner that the settings describe. Only its modules are imported."""

import dataclasses
import logging
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from eegjax.config import MethodSettings, ModelSettings, Settings, declarations, registry
from eegjax.features.scaling import Scaling
from eegjax.learners.base import Learner
from eegjax.learners.user_code import UserCode
from eegjax.support import references


class LearnerRequest(NamedTuple):
    """All that a learner is built from."""

    settings: Settings
    classes: tuple[str, ...]
    ch_names: tuple[str, ...]
    sfreq: float
    user_code: UserCode


def set_options(
    section: ModelSettings | MethodSettings, declared: Collection[str] = ()
) -> dict[str, Any]:
    """The options that the config sets, with a warning for each that is not `declared`."""
    options = section.model_dump(exclude={"name", "compare"}, exclude_defaults=True)
    for name in sorted(options.keys() - set(declared)):
        kind = "model" if isinstance(section, ModelSettings) else "method"
        logging.warning("%s.%s does not apply to %s and is ignored.", kind, name, section.name)
    return options


def _instance(cls: Any, section: ModelSettings | MethodSettings, **context: Any) -> Any:
    """Builds `cls` from the config options and `context` values that it declares."""
    declared = declarations.arguments_of(cls)
    offered = context | set_options(section, declared)
    arguments = {name: value for name, value in offered.items() if name in declared}
    if references.is_reference(section.name):
        from eegjax.models.frameworks import is_nnx

        if is_nnx(cls):
            from eegjax.models import from_nnx

            return from_nnx.of_class(cls, **arguments)
    return cls(**arguments)


def _network_learner(model: Any, method: Any, request: LearnerRequest) -> Learner:
    from eegjax.learners import tuning
    from eegjax.learners.network import NetworkLearner, recipe_for

    request.user_code.forget_outdated_programs()
    settings, sfreq, optimizer = request.settings, request.sfreq, request.user_code.optimizer
    train, step_s = settings.train, settings.data.step_s or 0
    if settings.method.name in train.unscheduled:
        train = train.replace(milestones=())
    recipe = recipe_for(model, method, train)
    decays = tuning.decays_around(recipe.weight_decay) if train.tune else ()
    recipe = dataclasses.replace(
        recipe,
        optimizer=optimizer or recipe.optimizer,
        weight_decay=0.0 if decays else recipe.weight_decay,
        crop_step=round(step_s * sfreq) if train.crop and step_s < settings.data.window_s else 0,
    )
    scaling = Scaling.of(settings.data)
    return NetworkLearner(
        recipe,
        scaling,
        train.parallel_folds,
        train.checkpoint_s,
        bool(train.whiten),
        decays,
        train.validation,
    )


def _classical_learner(model: Any, settings: Settings) -> Learner:
    from eegjax.learners.classical.learner import ClassicalLearner, Refitting

    if settings.method.name == "jo":
        refitting = _instance(Refitting, settings.method)
        return ClassicalLearner(model, Scaling.of(settings.data), refitting)
    set_options(settings.method)
    return ClassicalLearner(model, Scaling.of(settings.data))


def plain_learner(
    request: LearnerRequest, method_name: str | None = None, levels: tuple[float, ...] = ()
) -> Learner:
    """The learner for the configured model and method, without `auto` or its views.

    A network is trained with `method_name` in place of the config's method, if that is given. With
    `levels`, it regresses a rating on that grid instead.
    """
    settings, classes, ch_names, sfreq, user_code = request
    # A network reads a rating as the contrast of two outputs, since capsules route to no fewer.
    context = {"classes": 2 if levels else len(classes), "ch_names": ch_names, "sfreq": sfreq}
    if settings.method.name in registry.PIPELINES:
        set_options(settings.model.replace(name=settings.method.name))
        kind = registry.class_of("method", settings.method.name)
        return _instance(kind, settings.method, settings=settings, class_names=classes, **context)
    model = user_code.linen_model or _instance(
        registry.class_of("model", settings.model.name), settings.model, **context
    )
    if not hasattr(model, "apply"):
        return _classical_learner(model, settings)
    if levels:
        from eegjax.methods.graded import Graded
        from eegjax.training.forward import OnScale

        graded = _instance(Graded, settings.method, levels=levels)
        return _network_learner(OnScale(model, levels), graded, request)
    # The same shift of all rotated components would be a large one of the first.
    noise = {"noise_mean": 0.0} if settings.data.views else {}
    method = user_code.method or _instance(
        registry.class_of("method", method_name or settings.method.name),
        settings.method,
        classes=len(classes),
        **noise,
    )
    return _network_learner(model, method, request)


def build_learner(
    settings: Settings,
    classes: Sequence[str],
    ch_names: Sequence[str],
    sfreq: float,
    user_code: UserCode = UserCode(),  # noqa: B008
) -> Learner:
    """The learner that `settings` name, with the user's own model or method if one is given."""
    builder = settings.learner.builder
    if not settings.learner.reads_views:
        builder = registry.RATINGS_BUILDER if settings.data.rated else builder
        builder = registry.VIEWS_BUILDER if settings.data.views else builder
    request = LearnerRequest(settings, tuple(classes), tuple(ch_names), sfreq, user_code)
    return registry.load(builder)(request)
