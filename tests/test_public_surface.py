"""Every line of public_surface.txt is a promise: add to it, but never change or remove one."""

import inspect
import re
import typing

import flax.linen as nn

import eegjax
import eegjax.methods
from eegjax import training
from eegjax.api.arrays import Arrays
from eegjax.cli import flags
from eegjax.config import registry
from eegjax.config.loading import bundled
from eegjax.config.settings import Settings, SettingsSection
from eegjax.methods import Batch, Labels
from eegjax.models import CapsNet, Output
from tests.helpers import ROOT

HOOKS = "init init_params loss objective after_step after_epoch belief epoch_metrics".split()
STATE = "params", "stats", "variables", "opt_state", "label_state", "key", "epoch", "step"
EMPTY_STATE = training.TrainState({}, {}, None, None, None, 0, 0)


def command_line():
    (verbs,) = [action for action in flags.build_parser()._actions if action.dest == "verb"]
    for verb, parser in verbs.choices.items():
        for action in parser._actions:
            if action.dest != "help":
                yield f"eegjax {verb} {'/'.join(action.option_strings) or action.dest.upper()}"


def literals(kind):
    if typing.get_origin(kind) is typing.Literal:
        return typing.get_args(kind)
    return [value for part in typing.get_args(kind) for value in literals(part)]


def fields(section=Settings, prefix=""):
    for name, field in section.model_fields.items():
        if isinstance(field.default, SettingsSection):
            yield from fields(type(field.default), f"{prefix}{name}.")
        elif not field.exclude:
            yield f"{prefix}{name} defaults to {field.default!r}"
            yield from (f"{prefix}{name}={value}" for value in literals(field.annotation))


def library():
    for module in (eegjax, eegjax.ops):
        for name in module.__all__:
            exported, title = getattr(module, name), f"{module.__name__}.{name}"
            yield title
            if inspect.isfunction(exported) or exported in (eegjax.Classifier, eegjax.Regressor):
                for position, argument in enumerate(
                    inspect.signature(exported).parameters.values()
                ):
                    place = "keyword" if argument.kind == argument.KEYWORD_ONLY else position
                    written = str(argument.replace(annotation=argument.empty))
                    yield f"{title} {place}: " + re.sub(r"<function (\w+) .*>", r"\1", written)
    for module in (eegjax.models, eegjax.methods):
        for name, kind in vars(module).items():
            if inspect.isclass(kind) and issubclass(kind, nn.Module | eegjax.Method):
                yield f"{module.__name__}.{name}"
    options = CapsNet.__annotations__.keys() - {
        "parent",
        "name",
        "config_name",
        "traits",
        "defaults",
    }
    yield from (f"eegjax.models.CapsNet.{name}" for name in options)
    yield f"eegjax.training.trainer({', '.join(inspect.signature(training.trainer).parameters)})"
    for kind in (training.Trainer, Batch, Labels, Output, Arrays):
        yield from (f"{kind.__name__}.{name}" for name in kind._fields)
    yield from (f"Batch.{name}" for name in ("labelled", "domains") if hasattr(Batch, name))
    yield from (f"eegjax.models.{n}" for n in ("Dense", "batch_norm") if hasattr(eegjax.models, n))
    yield from ["eegjax.Method.static_fields"] * hasattr(eegjax.Method, "static_fields")
    yield from ["FoldArrays.hyperparameters"] * ("hyperparameters" in training.FoldArrays._fields)
    yield from (f"TrainState.{name}" for name in STATE if hasattr(EMPTY_STATE, name))
    for hook in HOOKS:
        arguments = inspect.signature(getattr(eegjax.Method, hook)).parameters
        yield f"eegjax.Method.{hook}({', '.join(arguments)})"


def surface():
    yield from [*command_line(), *fields(), *library()]
    yield from (f"model.name={name}" for name in registry.MODELS)
    yield from (f"method.name={n}" for n in registry.method_names())
    yield from (f"{kind}/{name}" for kind in ("configs", "experiments") for name in bundled(kind))


def test_the_public_surface_is_the_pinned_one():
    assert set(surface()) == set((ROOT / "tests/public_surface.txt").read_text().splitlines())
