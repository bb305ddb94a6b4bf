"""Builds the learner that the settings describe, and imports no other."""

import dataclasses
import functools
import logging
from collections.abc import Collection, Sequence
from typing import Any

from eegjax.config import MethodSettings, ModelSettings, Settings, rating_rules, registry
from eegjax.features.scaling import Scaling
from eegjax.learners.auto.for_ratings import FEELINGS, AutoRatings, NetworkRatings
from eegjax.learners.auto.inputs import LinearInputs
from eegjax.learners.auto.learner import Auto
from eegjax.learners.base import Learner
from eegjax.learners.own_code import OwnCode

_COMPONENTS_PER_RBM = 10  # fewer than its hidden units, or it would drop some at random


def _options(
    section: ModelSettings | MethodSettings, declared: Collection[str] = ()
) -> dict[str, Any]:
    """The options that the config sets, with a warning for each that is not `declared`."""
    options = section.model_dump(exclude={"name", "compare"}, exclude_defaults=True)
    for name in sorted(options.keys() - set(declared)):
        kind = "model" if isinstance(section, ModelSettings) else "method"
        logging.warning("%s.%s does not apply to %s and is ignored.", kind, name, section.name)
    return options


def _instance(cls: Any, section: ModelSettings | MethodSettings, **context: Any) -> Any:
    """Builds the dataclass `cls` from the config options and `context` values that it declares."""
    declared = {field.name for field in dataclasses.fields(cls)}
    offered = context | _options(section, declared)
    return cls(**{name: value for name, value in offered.items() if name in declared})


def _learner_of(model: Any, settings: Settings, sfreq: float, method: Any = None) -> Learner:
    """Wraps a Flax module in a `NetworkLearner`, and any other model in a `ClassicalLearner`."""
    train, scaling, name = settings.train, Scaling.of(settings.data), settings.method.name
    if name == registry.AUTO:  # its options are not for the model
        settings = settings.replace(method=settings.method.replace(cohort=None, doubt=None))
    if not hasattr(model, "apply"):
        from eegjax.learners.classical.learner import ClassicalLearner, Refitting

        if name == "jo":
            return ClassicalLearner(model, scaling, _instance(Refitting, settings.method))
        _options(settings.method)
        return ClassicalLearner(model, scaling)
    from eegjax.learners import tuning
    from eegjax.learners.network import NetworkLearner, recipe_for
    from eegjax.methods import Dnpl, Graded
    from eegjax.training import forward

    if settings.data.rated:
        levels = tuple(FEELINGS.points.tolist())
        model, method = (
            forward.OnScale(model, levels),
            _instance(Graded, settings.method, levels=levels),
        )
    kind = Dnpl if name == registry.AUTO else None
    # The same shift of all rotated components would be a large one of the first.
    noise = {"noise_mean": 0.0} if settings.data.views else {}
    method = method or _instance(kind or registry.method_class(name), settings.method, **noise)
    if name in train.unscheduled:
        train = train.replace(milestones=())
    recipe = recipe_for(model, method, train)
    overlapping = (settings.data.step_s or 0) < settings.data.window_s
    decays = tuning.decays_around(recipe.weight_decay) if train.tune else ()
    recipe = dataclasses.replace(
        recipe,
        weight_decay=0.0 if decays else recipe.weight_decay,
        crop_step=round((settings.data.step_s or 0) * sfreq) if train.crop and overlapping else 0,
    )
    return NetworkLearner(
        recipe, scaling, train.parallel_folds, train.checkpoint_s, bool(train.whiten), decays
    )


def _chosen(settings: Settings, own: OwnCode, facts: dict[str, Any]) -> Learner:
    if settings.method.name in registry.PIPELINES:
        _options(settings.model.replace(name=settings.method.name))
        kind = registry.method_class(settings.method.name)
        return _instance(kind, settings.method, settings=settings, **facts)
    model = own.model or _instance(
        registry.model_class(settings.model.name), settings.model, **facts
    )
    return _learner_of(model, settings, facts["sfreq"], own.method)


def _on_views(settings: Settings, own: OwnCode, facts: dict[str, Any], auto: Auto) -> Learner:
    from eegjax.learners.auto import view_parts
    from eegjax.learners.auto.on_views import OnViews

    inner = settings.replace(
        data=settings.data.replace(scaling="none"), method=settings.method.replace(cohort=None)
    )
    pipeline = registry.PIPELINES.get(settings.method.name)
    if pipeline and pipeline.per_channel:  # the RBMs, which choose among the views instead
        learner = _chosen(inner, own, facts | {"ch_names": auto.inputs.view_names})
        by_view = functools.partial(view_parts.by_view, auto.inputs)
        return OnViews(learner, auto, by_view, _COMPONENTS_PER_RBM, rotated=False)
    parts = view_parts.by_rhythm if settings.method.name == "cotrain" else view_parts.whole
    return OnViews(_chosen(inner, own, facts), auto, functools.partial(parts, auto.inputs))


def build_learner(
    settings: Settings,
    classes: Sequence[str],
    ch_names: Sequence[str],
    sfreq: float,
    own: OwnCode = OwnCode(),  # noqa: B008
) -> Learner:
    """The learner that `settings` name, with the user's `own` model or method if one is given."""
    rated = settings.data.rated
    if rated and own.method:
        raise rating_rules.needs_classes("Your own method", "leave it out")
    # A network reads a rating as the contrast of two outputs, since capsules route to no fewer.
    facts = {"classes": 2 if rated else len(classes), "ch_names": tuple(ch_names), "sfreq": sfreq}
    if settings.method.name in registry.PIPELINES:
        facts["class_names"] = tuple(classes)
    inputs = LinearInputs(settings.data, tuple(ch_names), sfreq)
    kind = AutoRatings if rated else Auto
    auto = kind(None, inputs, tuple(classes), doubt=settings.method.doubt is not False)
    if settings.data.views and settings.method.name != registry.AUTO:
        return _on_views(settings, own, facts, auto)
    chosen = functools.partial(_chosen, settings, own, facts)
    if registry.is_closed_form(settings.model.name, settings.method.name):
        _options(settings.model)
        _options(settings.method.replace(cohort=None, doubt=None))
        return dataclasses.replace(auto, former_model=chosen)
    learner = chosen()
    if settings.method.name == registry.AUTO:
        return dataclasses.replace(auto, model=learner)
    return NetworkRatings(learner) if rated else learner
