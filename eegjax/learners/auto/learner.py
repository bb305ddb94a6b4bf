"""The recommended learner for any mix of wrong, ambiguous and missing labels.

A linear discriminant corrects the labels trial by trial. If the chosen model is linear, that is
all. Otherwise an ensemble of the model learns from the corrected labels, each member without one
inner fold. The held-out folds decide how discriminant and ensemble are weighed (stacking).
"""

import dataclasses
import functools
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegjax.features import alignment
from eegjax.features.describing import views
from eegjax.features.windows import Viewed, trial_means, windows_in
from eegjax.kernels import arrays
from eegjax.learners.auto import discriminant
from eegjax.learners.auto.inputs import LinearInputs
from eegjax.learners.auto.problem import Discriminant, DiscriminantOptions
from eegjax.learners.base import Advance, CohortPrior, Epoch, Fitted, Learner, TrainingSet, Weights
from eegjax.learners.stratified import inner_folds
from eegjax.support.seeds import seed_for

Tables = dict[str, pd.DataFrame]
_MEMBERS = 5
# A corrected label allows the classes with at least this share of the top class's probability.
_STILL_A_CANDIDATE = 0.5
_LEAST_PROBABILITY = 1e-3
# The blends to try: each is a factor on the discriminant's scores and one on the model's log odds.
_BLENDS = np.array(list(itertools.product(np.linspace(0, 1.25, 6), [0, 1 / 8, 1 / 4, 1 / 2, 1])))


class Member(NamedTuple):
    """What one member of the ensemble trains on, and the inner fold that is held out from it."""

    training_set: TrainingSet
    held: np.ndarray  # [window of the outer training set]: True where it is held out
    linear_logits: np.ndarray  # [held window, class]: the discriminant's


def _log_odds(probs: np.ndarray, prior: np.ndarray) -> np.ndarray:
    return np.log(probs.clip(_LEAST_PROBABILITY) / prior)


def _as_member(on_epoch: Callable[[Epoch], None], member: int, epoch: Epoch) -> None:
    on_epoch(epoch._replace(believed=None, predict=None, member=member))


def inner_sets(outer: TrainingSet, unit: np.ndarray) -> Iterator[tuple[np.ndarray, TrainingSet]]:
    """Yields each inner fold's [window] mask, and the training set without it.

    Windows that share a `unit` are held out together.
    """
    folds = inner_folds(outer.candidates, unit, _MEMBERS, np.random.default_rng(outer.seed))
    for fold in range(folds.max() + 1):
        held = folds == fold
        train = ~held if (outer.labelled & ~held).any() else np.ones_like(held)
        folder = outer.checkpoint_dir and outer.checkpoint_dir / f"member{fold}"
        seed = seed_for(outer.seed, fold)
        on_epoch = outer.on_epoch and functools.partial(_as_member, outer.on_epoch, fold)
        yield (
            held,
            outer.select(train)._replace(seed=seed, checkpoint_dir=folder, on_epoch=on_epoch),
        )


def _mean_blend(outer: TrainingSet, linear: Discriminant, logits: np.ndarray) -> np.ndarray:
    """The posterior mean of `_BLENDS`, by the likelihood of the labels under held-out `logits`."""
    likelihoods = [
        (
            arrays.softmax(_blended(linear.weights, linear.prior, logits, blend), -1)
            * linear.likelihood
        ).sum(-1)
        for blend in _BLENDS
    ]
    labelled = outer.labelled
    logs = np.log(np.transpose(likelihoods)[labelled] + 1e-30)
    return arrays.softmax(trial_means(outer.trial[labelled], logs)[1].sum(0)) @ _BLENDS


def _blended(head: Weights, prior: np.ndarray, logits: np.ndarray, blend: np.ndarray) -> np.ndarray:
    """Blends [window, class, 2] logits. The discriminant's bias is weighed as its logits are."""
    bias = head["bias"] - np.log(prior) if "bias" in head else 0
    return np.log(prior) + blend[0] * bias + logits @ blend


@dataclasses.dataclass(frozen=True)
class Auto:
    """The learner of the `auto` method: a linear discriminant, and an ensemble of any `model`."""

    model: Learner | None  # None for the linear model, which the discriminant already is
    inputs: LinearInputs
    class_names: tuple[str, ...]
    doubt: bool = True
    # The first release gave the linear model members too, and its saved weights still need them.
    former_model: Callable[[], Learner] | None = dataclasses.field(default=None, compare=False)

    @property
    def options(self) -> DiscriminantOptions:
        of_trials = [views.view_named(name) for name in self.inputs.data.views or ()]
        return DiscriminantOptions(
            self.inputs.standardise,
            self.inputs.view_shapes,
            tuple(view.standardised for view in of_trials),
            self.doubt,
            inclusion=(views.WINDOWS_FOR_CLASSES, *(view.for_classes for view in of_trials)),
        )

    @property
    def adapts(self) -> bool:
        """Whether the discriminant is all there is, so that its `Cohort` can stand for it."""
        return not (self.model or self.inputs.raw)

    def fit_cohort(self, x: np.ndarray, others: TrainingSet) -> CohortPrior:
        """The cohort prior: a discriminant of other subjects' scaled windows."""
        options = self.options._replace(standardise=False, for_cohort=True)
        (linear,) = discriminant.fit(self.inputs.by_band(x), [others], options)
        return CohortPrior(cohort=linear.as_cohort)

    def discriminants(
        self, x: Viewed, training_sets: Sequence[TrainingSet]
    ) -> Iterator[Discriminant]:
        """A discriminant per training set, for learners that use its band and view weights."""
        return discriminant.fit(x, training_sets, self.options)

    def _held_out_unit(self, outer: TrainingSet) -> np.ndarray:
        return outer.trial

    def _corrected(self, inner: TrainingSet, linear: Discriminant) -> TrainingSet:
        likely = linear.posterior >= _STILL_A_CANDIDATE * linear.posterior.max(-1, keepdims=True)
        return inner if likely.all() else inner._replace(candidates=likely)

    def _fit_discriminants(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet]
    ) -> Iterator[tuple[Discriminant, list[Member]]]:
        """Yields each training set's discriminant and, if there is a model, its members.

        Each member's labels are corrected afresh, so that its held-out labels never reach it.
        """
        options = self.options
        features = self.inputs.covariances(x) if self.inputs.raw else self.inputs.by_band(x)
        if self.adapts and any(outer.groups.calibration is not None for outer in training_sets):
            for outer in training_sets:
                yield discriminant.fit_and_adapt(features, outer, options), []
            return
        if self.adapts:
            for linear in discriminant.fit(features, training_sets, options):
                yield linear, []
            return
        for outer in training_sets:
            aligned, extra = features, {}
            if self.inputs.raw:
                aligned, extra["reference"] = alignment.recentred(features, outer.indices, True)
            splits = list(inner_sets(outer, self._held_out_unit(outer))) if self.model else []
            sets = [outer, *(inner for _, inner in splits)]
            whole, *inner_fits = discriminant.fit(aligned, sets, options)
            members = []
            for (held, inner), linear in zip(splits, inner_fits, strict=True):
                logits = discriminant.scores(linear.weights, aligned[outer.indices[held]])
                members.append(Member(self._corrected(inner, linear), held, logits))
            yield whole._replace(weights=whole.weights | extra), members

    def _label_noise(self, outer: TrainingSet, linear: Discriminant) -> tuple[np.ndarray, Tables]:
        """[window]: the probability that its label is wrong. Also any tables that describe it."""
        pairs = list(itertools.product(self.class_names, repeat=2))
        confusion = pd.DataFrame(pairs, columns=["true", "named"])
        confusion["labels"] = linear.as_cohort.confusion.ravel()
        return (linear.posterior * ~outer.candidates).sum(-1), {"label_confusion": confusion}

    def _tables(self, outer: TrainingSet, linear: Discriminant) -> Tables:
        labelled, names = outer.labelled, self.inputs.view_names
        p_wrong, tables = self._label_noise(outer, linear)
        noise = trial_means(outer.trial[labelled], p_wrong[labelled])[1].mean()
        tables["label_model"] = pd.DataFrame(
            {"estimated_noise": [noise], "borrowing": linear.borrowing}
        )
        if len(names) > 1:
            tables["views"] = pd.DataFrame({"view": names, "weight": linear.view_shares})
        if bands := self.inputs.band_names(len(linear.band_weights)):
            shares = linear.band_weights / linear.band_weights.sum()
            tables["bands"] = pd.DataFrame({"band": bands, "weight": shares})
        return tables

    def _stacking(
        self,
        outer: TrainingSet,
        linear: Discriminant,
        members: list[Member],
        probs: list[np.ndarray],
    ) -> Weights:
        """The weights that blend discriminant and ensemble, from the members' held-out `probs`."""
        logits = np.zeros((*outer.candidates.shape, 2))
        for member, held_probs in zip(members, probs, strict=True):
            log_odds = _log_odds(held_probs, linear.prior)
            logits[member.held] = np.stack([member.linear_logits, log_odds], -1)
        blend = _mean_blend(outer, linear, logits) if members else np.array([1.0, 0.0])
        return {"prior": linear.prior, "blend": blend}

    def _beliefs(self, outer: TrainingSet, linear: Discriminant) -> list[np.ndarray]:
        """The rounds of `Fitted.belief`: the labels as given, and then their posterior."""
        return [outer.uniform, linear.posterior]

    def fit(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> Iterator[Fitted]:
        began, linear_fits = time.perf_counter(), list(self._fit_discriminants(x, training_sets))
        linear_s = (time.perf_counter() - began) / len(training_sets)
        inner = [member.training_set for _, members in linear_fits for member in members]
        share = len(training_sets) / max(len(inner), 1)
        trained: Iterator[Fitted] = iter(())
        if self.model and inner:
            trained = self.model.fit(windows_in(x), inner, lambda done: advance(done * share))
        for outer, (linear, members) in zip(training_sets, linear_fits, strict=True):
            models = list(itertools.islice(trained, len(members)))
            probs = [
                model.predict(windows_in(x)[outer.indices[member.held]])
                for member, model in zip(members, models, strict=True)
            ]
            weights: Weights = {
                "discriminant": linear.weights,
                "members": [model.weights for model in models],
                **self._stacking(outer, linear, members, probs),
            }
            if self.adapts:
                weights["cohort"] = linear.as_cohort.as_weights()
            variants = {}
            if self.inputs.data.views:
                lengths = np.unique(outer.trial, return_counts=True)[1]
                weights |= {"block": views.block_for(lengths), "view_shares": linear.view_shares}
                variants[views.ALONE] = functools.partial(self._predict_alone, weights)
            advance(0 if models else 1)
            yield dataclasses.replace(
                Fitted.in_rounds(self, weights, self._beliefs(outer, linear), began),
                seconds=linear_s + sum(model.seconds for model in models),
                parameters=models[0].parameters if models else linear.as_cohort.slopes.size,
                variants=variants,
                memorises=bool(self.inputs.data.views),
                tables=self._tables(outer, linear),
            )

    def _predict_alone(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return self.predict(weights, windows_in(x))

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        head, prior = discriminant.head_for(weights["discriminant"], x), weights["prior"]
        logits = np.zeros((len(x), len(prior), 2))
        logits[..., 0] = discriminant.scores(head, self.inputs.for_prediction(head, x))
        if weights["members"]:
            model = self.former_model() if self.former_model else self.model
            assert model
            probs = [model.predict(member, windows_in(x)) for member in weights["members"]]
            logits[..., 1] = _log_odds(np.mean(probs, 0), prior)
        return arrays.softmax(_blended(head, prior, logits, weights["blend"]), -1)
