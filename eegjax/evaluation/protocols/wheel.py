"""How alike emotions are on Russell's wheel of valence and arousal."""

from collections.abc import Sequence

import numpy as np

from eegjax.support import InputError, listing

# Each emotion's angle in degrees, on a circle of radius one. None stands for the centre.
ANGLES = {"happy": 18.0, "fear": 117.0, "disgust": 153.0, "sad": 198.0, "neutral": None}


def similarity(
    classes: Sequence[str], user_angles: Sequence[tuple[str, float | None]] = ()
) -> np.ndarray:
    """Returns ``1 - distance / 2`` between the classes' places on the wheel, as [class, class].

    `user_angles` holds (class, degrees) pairs, which add to `ANGLES` or replace them.
    """
    overrides = {name.lower(): angle for name, angle in user_angles}
    angles = ANGLES | overrides
    if unknown := [name for name in classes if name not in angles]:
        raise InputError(
            f"The wheel has no place for {listing(unknown)}. Give degrees (None for the centre)"
            f" with labels.angles, as in (({unknown[0]!r}, 45),)."
        )
    if stray := [name for name in overrides if name not in classes]:
        raise InputError(
            f"labels.angles names {listing(stray)}; the classes are {listing(classes)}."
        )
    points = np.array(
        [0 if (a := angles[name]) is None else np.exp(1j * np.radians(a)) for name in classes]
    )
    return 1 - np.abs(points[:, None] - points) / 2
