"""Runs a Flax NNX module wherever a Linen module is expected."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ClassVar

import flax.linen as nn
import jax
from flax import nnx, traverse_util

from eegjax.models.calling import accepted


def _collection(variable: nnx.Variable) -> str:
    if isinstance(variable, nnx.Param):
        return "params"
    return "batch_stats" if isinstance(variable, nnx.BatchStat) else "state"


class FromNnx(nn.Module):
    """A Linen module whose variables are those of an NNX module, under their NNX paths.

    The NNX module is built anew in each trace, so its random streams start from that step's key,
    and the compiler drops the initial values that the stored ones replace.

    Attributes:
        build: maps ``(input_shape, rngs)`` to the module.
    """

    is_wrapper: ClassVar = True

    build: Callable[[tuple[int, ...], nnx.Rngs], nnx.Module]

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False, mask: jax.Array | None = None) -> Any:
        stream = "params" if self.is_initializing() else "dropout"
        key = self.make_rng(stream) if self.has_rng(stream) else jax.random.key(0)
        module = self.build(x.shape[1:], nnx.Rngs(key))
        variables = {
            (_collection(node), *map(str, path)): node
            for path, node in nnx.iter_graph(module)
            if isinstance(node, nnx.Variable) and not isinstance(node, nnx.RngState)
        }
        stored = traverse_util.flatten_dict(dict(self.variables))
        for path, variable in variables.items() if not self.is_initializing() else ():
            variable.set_value(stored[path])
        module.train() if train else module.eval()
        output = module(x, **accepted(module, train=train, mask=mask))  # type: ignore[operator]
        values = {path: variable.get_value() for path, variable in variables.items()}
        for collection, tree in traverse_util.unflatten_dict(values).items():
            for name, value in tree.items() if self.is_mutable_collection(collection) else ():
                self.put_variable(collection, name, value)
        return output


class _Constructor(functools.partial):
    """Calls an NNX class. Equal calls compare equal, so that they share a compiled program."""

    def _identity(self) -> tuple:
        return self.func, self.args, tuple(sorted(self.keywords.items()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Constructor) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __call__(self, input_shape: tuple[int, ...], rngs: nnx.Rngs) -> nnx.Module:  # type: ignore[override]
        kind: Any = self.func  # whose metaclass hides the constructor's signature
        unbound = inspect.signature(kind.__init__).bind_partial(None, *self.args, **self.keywords)
        offered = {"input_shape": input_shape, "rngs": rngs}
        names = unbound.signature.parameters.keys() - unbound.arguments.keys()
        return super().__call__(**{name: offered[name] for name in offered.keys() & names})


def of_class(kind: Callable[..., nnx.Module], *arguments: Any, **options: Any) -> FromNnx:
    """The class gets `rngs` and `input_shape` if its constructor has such arguments."""
    return FromNnx(_Constructor(kind, *arguments, **options))


def of_instance(module: nnx.Module) -> FromNnx:
    """Every fold starts from the weights that `module` has now."""
    graph, state = nnx.split(module)

    def build(input_shape: tuple[int, ...], rngs: nnx.Rngs) -> nnx.Module:
        copy = nnx.merge(graph, state, copy=True)
        for _, node in nnx.iter_graph(copy):
            if isinstance(node, nnx.RngKey):
                node.set_value(jax.random.split(rngs(), node.get_value().shape))
        return copy

    return FromNnx(build)
