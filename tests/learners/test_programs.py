"""The programs that `doctor --target` finds are those that a fit runs."""

import jax
import numpy as np
import pytest
from jax.sharding import Mesh

import eegjax
from eegjax.api.opening import for_source, open_for
from eegjax.api.workflows.doctor_target import programs_for
from eegjax.config import to_settings
from eegjax.evaluation.experiment import Experiment
from eegjax.runs.execution.duration import first_folds
from eegjax.training import ahead_of_time, fold_axis
from eegjax.training.boltzmann import stacks

STUDY = {
    "data.name": "simulated",
    "data.simulation.subjects": 1,
    "data.simulation.trials": 12,
    "data.simulation.seconds": 3,
    "data.simulation.channels": 4,
    "split.folds": 2,
    "train.epochs": 1,
}


def settings_for(fields):
    return for_source(to_settings(eegjax.get_config(), STUDY | fields))


def shapes(*trees):
    return [leaf.shape for leaf in jax.tree.leaves(trees)]


def fit(settings):
    experiment = Experiment(*open_for(settings))
    name, windows, folds = first_folds(experiment)
    sets = [experiment.training_set(name, windows, f[2][0], f[0], f[1], f[2][1]) for f in folds]
    list(experiment.learner.fit(windows.inputs, sets, lambda _: None))


@pytest.mark.parametrize(
    "fields",
    [
        {"model.name": "mlp", "method.name": "auto", "data.views": ()},
        {"model.name": "mlp", "method.name": "supervised", "data.target_kind": "rating"},
        {
            "model.name": "linear",
            "method.name": "proden",
            "data.features": "covariance",
            "data.views": ("trial",),
        },
    ],
)
def test_a_network_inside_another_learner_is_found_with_its_inputs(fields, monkeypatch):
    settings, trained, compiled = settings_for(fields), [], []
    monkeypatch.setattr(ahead_of_time, "_compiled_epoch", lambda *a: compiled.append(a))
    (program,) = programs_for(settings)
    program.compiled(None)

    def stop(*arguments):
        trained.extend(arguments)
        raise InterruptedError

    monkeypatch.setattr(fold_axis, "layout_for", stop)
    with pytest.raises(InterruptedError):
        fit(settings)
    ((recipe, x, fold, _),) = compiled
    assert (recipe, shapes(x, fold)) == (trained[0], shapes(*trained[1:3]))
    assert (program.name.lower(), program.most_folds) == (fields["model.name"], trained[3])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["semi_dlm", "dbn_fisher_rbm"])
def test_every_stage_of_the_rbms_is_found(method, monkeypatch):
    calls = []

    def recording(name, train):
        def recorded(key, x, *arguments, **options):
            layers = train(key, x, *arguments, **options)
            if name != "train_stack" or "states" in options or len(arguments) == 4:
                calls.append((name, x.shape, *shapes(layers)))
            return layers

        return recorded

    for name in ("train_per_channel", "train_stack", "train_classifier"):
        monkeypatch.setattr(stacks, name, recording(name, getattr(stacks, name)))
    settings = settings_for({"method.name": method})
    fit(settings)
    trained, programs = set(calls), list(programs_for(settings))
    calls.clear()
    for program in programs:
        program.compiled(fold_axis.FoldLayout(Mesh(np.array(jax.devices()), ("fold",)), 1))
    assert (set(calls), len(programs)) == (trained, len(trained))


def test_a_search_has_a_program_for_each_size_but_not_for_each_learning_rate():
    search = {"search.model.hidden": (4, 8), "search.train.learning_rate": (0.1, 0.2)}
    programs = programs_for(settings_for({"model.name": "mlp", "method.name": "jo", **search}))
    assert [program.name for program in programs] == [
        f"MLP (model.hidden=({hidden},), train.learning_rate=0.1)" for hidden in (4, 8)
    ]


@pytest.mark.parametrize(
    "fields", [{"model.name": "linear", "method.name": "auto"}, {"model.name": "svm"}]
)
def test_learners_without_a_network_have_no_program(fields):
    assert not list(programs_for(settings_for(fields)))
