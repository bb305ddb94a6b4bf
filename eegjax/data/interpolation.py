"""Estimates a bad channel from the good ones of the same recording."""

import functools

import numpy as np

from eegjax.support import machine

_FEWEST_FOR_A_SPLINE = 8


@functools.lru_cache(maxsize=64)
def weights(bad: tuple[str, ...], good: tuple[str, ...]) -> np.ndarray:
    """[bad, good]: MNE's spherical spline where enough places are known, and else a plain mean."""
    import mne

    found = np.full((len(bad), len(good)), 1 / len(good))
    with machine.catching_warnings(), mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage("spherical_1005")
        targets, sources = (
            [at for at, name in enumerate(own) if name in montage.ch_names and own.count(name) == 1]
            for own in (bad, good)
        )
        if targets and len(sources) >= _FEWEST_FOR_A_SPLINE:
            names = [bad[at] for at in targets] + [good[at] for at in sources]
            impulses = np.eye(len(names))[:, len(targets) :]
            raw = mne.io.RawArray(impulses, mne.create_info(names, 1.0, "eeg"))
            raw.set_montage(montage).info["bads"] = names[: len(targets)]
            found[targets] = 0
            spline = raw.interpolate_bads(origin=(0.0, 0.0, 0.0)).get_data()
            found[np.ix_(targets, sources)] = spline[: len(targets)]
    return found
