"""Keeps the module names alive that released configs, programs and pickles hold.

A pickle of an earlier release may hold its learner. Learners are built anew from the settings, so
a class of theirs that has moved needs only a stand-in to be unpickled into.
"""

import functools
import importlib
import importlib.abc
import importlib.machinery
import sys
import types

_MOVED = {
    "eegjax.classifier": "eegjax.api.classifier",
    "eegjax.regressor": "eegjax.api.regressor",
    "eegjax.loaded_model": "eegjax.api.loaded_model",
    "eegjax.data.deap": "eegjax.data.datasets.deap",
    "eegjax.storage": "eegjax.runs.storage",
    "eegjax.storage.results": "eegjax.runs.storage.results",
    "eegjax.storage.saved_model": "eegjax.runs.storage.saved_model",
}
_ESTIMATORS = ("eegjax.classifier", "eegjax.regressor", "eegjax.loaded_model")
_STAND_INS = {
    "eegjax.settings": "Settings Data Simulation Split Labels Model Method Train Active",
    "eegjax.workflows.applying": "Applier",
    "eegjax.learners.auto": "Auto",
    "eegjax.learners.boltzmann.dlm": "DLM SemiDLM DBNFisherRBM",
    "eegjax.learners.build": "_band_powers _chosen",
    "eegjax.learners.classical": "ClassicalLearner Refitting",
    "eegjax.learners.cotraining.learner": "CoTraining",
    "eegjax.learners.dlm": "DLM SemiDLM DBNFisherRBM",
    "eegjax.learners.estimators": "flat SVM Tree",
    "eegjax.learners.gcforest": "GcForest",
    "eegjax.learners.on_views": "OnViews",
    "eegjax.learners.own_code": "OwnCode",
    "eegjax.learners.pca_svm": "PcaSVM PcaFisherSVM",
    "eegjax.learners.view_parts": "whole by_view by_rhythm",
}


class _StandIn:
    def __setstate__(self, state: object) -> None:
        if isinstance(state, dict):
            vars(self).update(state)


@functools.cache
def _add_stand_ins() -> None:
    for name, members in _STAND_INS.items():
        try:
            module = importlib.import_module(name)
        except ModuleNotFoundError:
            module = sys.modules[name] = types.ModuleType(name)
        for member in members.split():
            vars(module).setdefault(member, _StandIn)


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports an old name as a module that forwards to the new one."""

    def find_spec(
        self, name: str, *_: object, **__: object
    ) -> importlib.machinery.ModuleSpec | None:
        if name not in _MOVED:
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: types.ModuleType) -> None:
        successor = importlib.import_module(_MOVED[module.__name__])
        vars(module)["__getattr__"] = functools.partial(getattr, successor)
        if module.__name__ in _ESTIMATORS:  # a pickle names its estimator before its learner
            _add_stand_ins()


def install() -> None:
    sys.meta_path.append(_Importer())
