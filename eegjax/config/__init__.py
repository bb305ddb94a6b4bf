"""Turns a config file and command-line overrides into checked settings that cannot change.

In: a config's name or path, and dotted fields such as `train.epochs`. Out: `Settings`, or a `Sweep`
of them. Nothing here imports JAX or NumPy, so that a mistake in a config is reported at once.
Read `settings.py` first; `registry.py` lists the models and methods that a config can name.
"""

from eegjax.config.comparison import as_begun, deciding_fields, differences, on_windows
from eegjax.config.loading import bundled, field_names, flatten, get_config, to_settings
from eegjax.config.rating_rules import per_target
from eegjax.config.settings import (
    BANK,
    CLASSIC_BANDS,
    HELD_OUT_WARMUP,
    MEDIAN,
    OWN_NAME,
    ActiveSettings,
    DataSettings,
    LabelsSettings,
    MethodSettings,
    ModelSettings,
    Settings,
    SplitSettings,
    StoredFeatures,
    TrainSettings,
)
from eegjax.config.sweeps import HELD_OUT, PAPER, PROTOCOL_AXIS, Sweep, read_sweep
from eegjax.config.typed_values import parse_value
