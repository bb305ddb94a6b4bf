"""Builds `auto`, and the learners that use its views or its model of ratings."""

import dataclasses
import functools

from eegjax.config import rating_rules, registry
from eegjax.learners.auto.for_ratings import LATENT_SCALE, AutoRatings, NetworkRatings
from eegjax.learners.auto.inputs import LinearInputs
from eegjax.learners.auto.learner import Auto
from eegjax.learners.base import Learner
from eegjax.learners.build import LearnerRequest, plain_learner, set_options

_COMPONENTS_PER_RBM = 10  # fewer than its hidden units, or it would drop some at random


def _ridge_alone(request: LearnerRequest) -> Auto:
    data, method = request.settings.data, request.settings.method
    inputs = LinearInputs(data, request.ch_names, request.sfreq)
    kind = AutoRatings if data.rated else Auto
    return kind(None, inputs, request.classes, doubt=method.doubt is not False)


def _member(request: LearnerRequest) -> Learner:
    """The model of an ensemble. It learns from candidate sets, or from latent ratings."""
    if request.settings.data.rated and request.user_code.method:
        raise rating_rules.needs_classes("Your own method", "leave it out")
    levels = tuple(LATENT_SCALE.points.tolist()) if request.settings.data.rated else ()
    return plain_learner(request, "dnpl", levels)


def auto_learner(request: LearnerRequest) -> Learner:
    """`auto`: the ridge regression, with an ensemble of the model unless that is the linear one."""
    auto, settings = _ridge_alone(request), request.settings
    method = settings.method.replace(cohort=None, doubt=None)  # these apply to the ridge alone
    member = functools.partial(_member, request._replace(settings=settings.replace(method=method)))
    if settings.learner.backend != "numpy":
        return dataclasses.replace(auto, model=member())
    set_options(settings.model)
    set_options(method)
    return dataclasses.replace(auto, former_model=member)


def network_for_ratings(request: LearnerRequest) -> Learner:
    """A network that regresses ratings without `auto`."""
    return NetworkRatings(_member(request))


def learner_on_views(request: LearnerRequest) -> Learner:
    """Any other learner, on the principal components of the views."""
    from eegjax.learners.auto import view_parts
    from eegjax.learners.auto.on_views import OnViews  # imports scikit-learn

    auto, settings = _ridge_alone(request), request.settings
    data, method = settings.data.replace(scaling="none"), settings.method.replace(cohort=None)
    inner = request._replace(settings=settings.replace(data=data, method=method))
    pipeline = registry.PIPELINES.get(method.name)
    if pipeline and pipeline.per_channel:  # the RBMs, which choose among the views instead
        learner = plain_learner(inner._replace(ch_names=auto.inputs.view_names))
        by_view = functools.partial(view_parts.by_view, auto.inputs)
        return OnViews(learner, auto, by_view, _COMPONENTS_PER_RBM, rotated=False)
    parts = view_parts.by_rhythm if method.name == "cotrain" else view_parts.whole
    return OnViews(plain_learner(inner), auto, functools.partial(parts, auto.inputs))
