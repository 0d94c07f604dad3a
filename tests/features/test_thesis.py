import numpy as np
import pytest
import tsfel
from helpers import spiky, tone

from ioecog.features.thesis import thesis_features
from ioecog.params.data import THESIS_FEATURES, Features
from ioecog.signals import measures


def features(signals, sfreq=256):
    return thesis_features(np.atleast_2d(signals), sfreq, Features())


def test_band_shares_of_known_tones():
    freqs, power = measures.periodogram(
        (tone(2, 256, 20, 30) + tone(10, 256, 20, 40) + 500)[None], 256
    )
    shares = [measures.band_share(freqs, power, *band)[0] for band in measures.BANDS.values()]
    assert shares == pytest.approx([9 / 25, 0, 16 / 25, 0, 0], abs=1e-6)
    assert measures.dominant_hz(freqs, power) == [10]
    assert 2 * power.sum() * freqs[1] == pytest.approx((30**2 + 40**2) / 2)  # Parseval


def test_features_of_a_tone():
    row = features(tone(1.5, 256, 20)).iloc[0]
    assert len(row) == 33 and set(THESIS_FEATURES) <= set(row.index)
    expected = {
        "log_rms": np.log(50 / np.sqrt(2)),
        "dominant_hz": 1.5,
        "hjorth_mobility": 1.5,
        "hjorth_complexity": 1,
        "kurtosis": -1.5,
        "peak_amplitude_1_2_hz": np.sqrt(2),
        "autocorrelation": np.cos(2 * np.pi * 1.5 * 5 / 256),
        "turning_rate": 1.5,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=0.01)


def test_uniform_noise_has_full_amplitude_entropy_and_a_flat_signal_stays_finite():
    assert features(np.random.default_rng(0).random(20000))["amplitude_entropy"][
        0
    ] == pytest.approx(1, abs=0.002)
    assert np.isfinite(features(np.zeros(512)).to_numpy()).all()


@pytest.mark.parametrize(
    ("name", "reference", "tolerance"),
    [
        ("hurst_exponent", tsfel.hurst_exponent, 0.015),
        ("skewness", tsfel.skewness, 1e-3),
        ("kurtosis", tsfel.kurtosis, 1e-3),
        ("spectral_centroid", lambda x: tsfel.spectral_centroid(x, 256), 1e-2),
        ("spectral_spread", lambda x: tsfel.spectral_spread(x, 256), 1e-2),
        ("spectral_entropy", lambda x: tsfel.spectral_entropy(x, 256), 1e-3),
        ("median_hz", lambda x: tsfel.median_frequency(x, 256), 0.06),
        ("roll_off_hz", lambda x: tsfel.spectral_roll_off(x, 256), 0.06),
    ],
)
def test_vectorised_features_agree_with_tsfel(name, reference, tolerance):
    signals = np.vstack([spiky(3, 5120), np.random.default_rng(0).standard_normal(5120)])
    expected = [reference(x - x.mean()) for x in signals]
    np.testing.assert_allclose(features(signals)[name], expected, atol=tolerance)


def test_the_mean_peak_is_added_on_request_and_changes_no_other_feature():
    # Every other bin from 1 to 2 Hz holds a tone, and the strongest tone lies beyond the band.
    amplitudes = {1.0: 10, 1.5: 20, 2.0: 60, 3.0: 80}
    signal = sum(tone(hz, 256, 4, amplitude) for hz, amplitude in amplitudes.items())
    row = thesis_features(signal[None], 256, Features(mean_peak=True)).iloc[0]
    assert row["mean_peak_1_2_hz"] == pytest.approx(30 / signal.std(), rel=1e-3)
    assert row["peak_amplitude_1_2_hz"] == pytest.approx(60 / signal.std(), rel=1e-3)
    assert row.drop("mean_peak_1_2_hz").equals(features(signal).iloc[0])
