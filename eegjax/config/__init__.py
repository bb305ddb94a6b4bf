"""Turns a config file and command-line overrides into checked settings that cannot change.

In: a config's name or path, and dotted fields such as `train.epochs`. Out: `Settings`, or a `Sweep`
of them. Nothing here imports JAX or NumPy, so that a mistake in a config is reported at once.
Read `settings.py` first, then `resolver.py`; `registry.py` declares the models and methods.
"""

from eegjax.config.loading import bundled, get_config
from eegjax.config.rating_rules import per_target
from eegjax.config.resolver import to_settings, without_preset_views
from eegjax.config.settings import (
    BANK,
    CLASSIC_BANDS,
    HELD_OUT_WARMUP,
    MEDIAN,
    OWN_DATA,
    OWN_NAME,
    ActiveSettings,
    DataSettings,
    LabelsSettings,
    MethodSettings,
    ModelSettings,
    Origin,
    Settings,
    SplitSettings,
    StoredFeatures,
    TrainSettings,
)
from eegjax.config.stored import SCHEMA_VERSION, StoredSettings, migrate_settings
from eegjax.config.sweeps import HELD_OUT, PAPER, PROTOCOL_AXIS, Sweep, read_sweep
from eegjax.config.typed_values import parse_value
from eegjax.config.validation import field_names, flatten
