from . import methods, models, ops, training
from .api.arrays import as_arrays
from .api.classifier import Classifier
from .api.functions import judge, load, run
from .api.loaded_model import load_model
from .api.regressor import Regressor
from .config import get_config
from .methods import Method
from .support import InputError

__all__ = [
    "Classifier",
    "InputError",
    "Method",
    "Regressor",
    "as_arrays",
    "get_config",
    "judge",
    "load",
    "load_model",
    "methods",
    "models",
    "ops",
    "run",
    "training",
]
