import numpy as np
import pytest
from scipy.signal import welch

from eegjax.data.trials import Recording, Segment
from eegjax.features.checking import measures


@pytest.mark.parametrize("sfreq", [64, 125, 500])
def test_the_spectrum_is_welch_s(sfreq):
    signal = np.random.default_rng(0).normal(3000, 10, (2, 5 * sfreq))
    segment = Segment(Recording("", signal, sfreq))
    spectra = measures.spectra(measures.of_trials([segment], [segment])[0])
    expected = 10 * np.log10(welch(signal, sfreq, nperseg=sfreq)[1])
    np.testing.assert_allclose(spectra[:, :30], expected[:, 2:32], atol=1e-3)
    assert np.isnan(spectra[:, -1]).all() == (sfreq < 90)
