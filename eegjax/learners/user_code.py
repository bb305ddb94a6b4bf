"""A user's own objects from Python, in place of what the config names."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

from eegjax.config import Settings, registry, without_preset_views
from eegjax.support import InputError, digest, sources

PASSED_OPTIMIZER = "(own)"  # in place of the name in train.optimizer
_compiled_from: dict[int, dict[str, str]] = {}  # the digests behind an instance, by its hash


def _check(instance: Any, role: str, base: type, example: str) -> None:
    if not isinstance(instance, base):
        raise InputError(f"{role} is {instance!r}. Pass an instance of {example}.")
    try:
        hash(instance)
    except TypeError as error:
        raise InputError(f"The fields of {role} must be hashable: use tuples for lists.") from error


def _identity(instance: Any) -> str:
    """A name for the user's model or method, with a digest of its fields and its class's source.

    The name changes when either does, so that a workdir tells the versions apart.
    """
    try:
        source = inspect.getsource(type(instance))
    except (OSError, TypeError):  # a class that was typed into a prompt has no source file
        source = ""
    # In a sweep file, only functions know their source.
    if type(instance).__module__ == "<run_path>":
        parts = map(inspect.unwrap, filter(inspect.isfunction, vars(type(instance)).values()))
        source = "".join(inspect.getsource(f) for f in parts if "<" not in f.__code__.co_filename)
    declared = dataclasses.fields(instance) if dataclasses.is_dataclass(instance) else ()
    fields = [getattr(instance, f.name) for f in declared if f.name != "parent"]
    values = [getattr(value, "__qualname__", None) or repr(value) for value in fields]
    return f"{type(instance).__name__} (own, {digest(source, values)[:6]})"


@dataclasses.dataclass(frozen=True)
class UserCode:
    """The user's own objects, checked on creation. None keeps the config's choice."""

    model: Any = None
    method: Any = None
    optimizer: Any = None
    callback: Callable[[dict[str, Any]], object] | None = None  # hears of each epoch

    def __post_init__(self) -> None:
        if self.optimizer is not None and not hasattr(self.optimizer, "update"):
            raise InputError(f"optimizer is {self.optimizer!r}. Pass one such as optax.adam(1e-3).")
        if self.model is None and self.method is None:
            return
        import flax.linen as nn  # a process that only hands out work never loads JAX

        from eegjax.methods import Method

        if self.model is not None:
            _check(self.linen_model, "model", nn.Module, "a Flax module, as in Net(classes=3)")
        if self.method is not None:
            _check(self.method, "method", Method, "a subclass of eegjax.Method")
            # Equal methods share a compiled program, and only dataclass fields are compared.
            if vars(self.method).keys() - {f.name for f in dataclasses.fields(self.method)}:
                raise InputError("Declare the method's options in a @dataclass(frozen=True).")

    @functools.cached_property
    def linen_model(self) -> Any:
        if self.model is None:
            return None
        from eegjax.models.frameworks import as_linen

        return as_linen(self.model)

    @functools.cached_property
    def digests(self) -> dict[str, str]:
        """Of the user's code behind the objects that decide results, by module."""
        objects = [self.model, self.method, self.optimizer]
        return sources.digests_behind(objects) if any(o is not None for o in objects) else {}

    def forget_outdated_programs(self) -> None:
        """JAX reuses an equal instance's program, even if a function that it calls has changed."""
        import jax

        from eegjax.training import hyperparameters

        for instance in (self.linen_model, self.method, self.optimizer):
            if instance is not None:
                key, current = hash(instance), sources.digests_behind(instance)
                if _compiled_from.get(key, current) != current:
                    jax.clear_caches()
                    hyperparameters.forget_traces()
                _compiled_from[key] = current

    def named_in(self, settings: Settings) -> Settings:
        """Returns `settings` with the user's model and method named in place of the config's."""
        settings = settings if self.model is None else without_preset_views(settings)
        model, method = settings.model, settings.method
        for field, _ in settings.search:
            if getattr(self, part := field.partition(".")[0], None) is not None:
                raise InputError(
                    f"search.{field} cannot change an instance. Name its class instead, as in"
                    f" {part}.name=file.py:Class."
                )
        if self.model is not None and method.name in registry.PIPELINES:
            raise InputError(f"{method.name} brings its own models, so it cannot train yours.")
        if (
            self.method is not None
            and self.model is None
            and registry.learner(model.name, "supervised").model.methods
        ):
            raise InputError(f"Your method needs a network, and {model.name} is none.")
        if self.optimizer is not None and not (
            settings.learner.is_network or self.method or self.model
        ):
            raise InputError("Your optimizer needs a network, and this config trains none.")
        if self.model is not None:
            model = type(model)().replace(name=_identity(self.model))
        if self.method is not None:
            method = type(method)().replace(name=_identity(self.method), compare=method.compare)
        if self.optimizer is not None:
            settings = settings.replace(train=settings.train.replace(optimizer=PASSED_OPTIMIZER))
        return settings.replace(model=model, method=method)
