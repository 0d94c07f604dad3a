import numpy as np
import pandas as pd
import pytest
from helpers import background, spiky, tone

from benchmarks import detectors
from ioecog.evaluation.events import measure_events
from ioecog.features import autoencoder
from ioecog.features.biomarkers import BIOMARKERS, biomarkers, relative_entropy
from ioecog.features.hfo import detect_hfos
from ioecog.features.spikes import detect_spikes
from ioecog.params.data import Autoencoder
from ioecog.recordings.windowing.filtering import without_mains
from ioecog.signals.windows import Windows


def test_planted_spikes_of_both_polarities_are_found():
    signals, truth = detectors.with_spikes(12, 6)
    assert detectors.agreement(detectors.our_spikes(signals), truth)["f1"] >= 0.9
    found = detect_spikes(signals, detectors.SFREQ)
    assert (found["sign"] == np.where(found["window"] % 2, 1, -1)).mean() > 0.95


def test_a_triangle_has_its_half_waves():
    trace = background(1, 5120, rms=3)[0] + np.interp(
        np.arange(5120) / 512, [4.97, 5, 5.04], [0, 400, 0]
    )
    (spike,) = detect_spikes(trace[None], 512).itertuples()
    assert spike.sample == pytest.approx(2560, abs=2) and spike.sign == 1
    assert (spike.left_amplitude, spike.right_amplitude) == pytest.approx((400, 400), rel=0.2)
    assert (spike.left_duration, spike.right_duration) == pytest.approx((0.03, 0.04), abs=0.011)


@pytest.mark.parametrize(
    ("kind", "band", "decibels"), [("ripple", (80, 200), 12), ("fast_ripple", (200, 500), 15)]
)
def test_planted_hfos_are_found(kind, band, decibels):
    signals, truth = detectors.with_ripples(12, decibels, band)
    assert detectors.agreement(detectors.our_ripples(signals, kind=kind), truth)["f1"] >= 0.9


@pytest.mark.parametrize("slope", [1, 2])
def test_the_detectors_are_near_silent_on_three_minutes_of_noise(slope):
    signals = detectors.noise(18, slope)
    assert len(detect_spikes(signals, detectors.SFREQ)) <= 1
    assert len(detect_hfos(signals, detectors.SFREQ)) <= 1


def test_a_sharp_transient_is_no_ripple_and_a_burst_has_its_size():
    signals, time = detectors.noise(2), np.arange(20480) / 2048
    signals[0] += 500 * np.exp(-np.abs(time - 5) / 0.004)
    signals[1] += 40 * np.sin(2 * np.pi * 121 * time) * (np.abs(time - 5) < 0.05)
    (event,) = detect_hfos(signals, 2048).query("kind == 'ripple'").itertuples()
    assert (event.window, event.hz) == (1, 121)
    assert event.amplitude == pytest.approx(40, rel=0.25)
    assert 0.1 <= event.duration < 0.1 + 2 / 41  # a band 41 Hz wide blurs each edge


def test_zurichs_published_ripples_are_read_and_what_we_find_lies_on_them(real_data):
    signals, truth, sfreq = detectors.zurich()
    scores = detectors.agreement(detectors.our_ripples(signals, sfreq), truth)
    assert scores["events"] == 60 and scores["hits"] >= max(2, 0.6 * scores["found"])


def test_relative_entropy_by_hand():
    even, ends = np.arange(100) // 10 / 9, (np.arange(100) >= 50).astype(float)
    expected = 0.1 * (2 * np.log(10.5 / 50.5) + 8 * np.log(10.5 / 0.5))  # with half a count added
    assert relative_entropy(even, ends, 100) == pytest.approx(expected)
    assert relative_entropy(even, 7 * even + 3, 100) == 0


@pytest.mark.parametrize(
    ("sfreq", "kinds"),
    [(100, []), (200, ["spike"]), (512, ["spike", "ripple"]), (2048, ["spike", "ripple", "fast"])],
)
def test_a_band_above_nyquist_has_no_column(sfreq, kinds):
    rows = pd.DataFrame({"recording": "a", "channel": ["A1", "A2", "B7"], "start_seconds": 0})
    table = biomarkers(Windows(background(3, 4 * sfreq), sfreq, rows))
    assert list(table) == [
        name for name in BIOMARKERS if name.split("_")[0] in [*kinds, "relative"]
    ]
    assert table["relative_entropy"].isna().tolist() == [False, False, True]


def test_evaluation_counts_events_and_averages_spikes_of_both_polarities():
    rates, shape = measure_events(Windows.of(detectors.with_spikes(8, 8)[0], detectors.SFREQ), 0)
    assert rates["spike_rate"] == pytest.approx(24, abs=1.5) and rates[
        "negative_spike_share"
    ] == pytest.approx(0.5, abs=0.05)
    assert shape.set_index("seconds")["mean_uv"][0] == pytest.approx(8 * 50, rel=0.2)
    assert "ripple_rate" not in measure_events(Windows.of(spiky(6), 128), 0)[0]


def test_the_spectrograms_are_the_thesiss_at_its_rate():
    trace = tone(100, 5000, 2) * (np.arange(10_000) % 5000 > 2500) + background(1, 10_000, rms=1)
    ((first, _),) = autoencoder.spectrograms(trace, 5000)
    assert first.shape == (2, 24, 48)  # its kernel of 24 spans 400 Hz
    assert first[0, :, 30:].mean(1).argmax() == round(100 / (5000 / 299))
    np.testing.assert_allclose([first[1, 6].mean(), first[1, 6].std()], [0, 1], atol=1e-3)
    assert first[1, 6, :20].max() < 0 < first[1, 6, 28:].min()


def test_the_autoencoder_learns_features_that_tell_mains_from_background(tmp_path):
    signals = background(24, 1024)
    signals[::2] += tone(50, 256, 4, 80)
    images = autoencoder.spectrograms(signals, 256)
    network, curve = autoencoder.fit_autoencoder(
        images[:16], Autoencoder(steps=30, batch_size=16), 0
    )
    features = network.encode(images[16:])
    assert features.shape == (8, 4, 128) and curve[-1]["loss"] < 0.9 * curve[0]["loss"]
    apart = np.linalg.norm(features.mean(1)[:, None] - features.mean(1), axis=2) + 1e9 * np.eye(8)
    assert (apart.argmin(1) % 2 == np.arange(8) % 2).all()
    network.save(tmp_path)
    opened = autoencoder.open_autoencoder(tmp_path)
    np.testing.assert_array_equal(opened.encode(images[16:]), features)


def test_neighbours_are_compared_over_the_seconds_that_they_share():
    trace = background(1, 600)[0]
    rows = pd.DataFrame(
        {"recording": "a", "channel": ["A1", "A2", "A3"], "start_seconds": [0, 2, 9]}
    )
    table = biomarkers(Windows(np.array([trace[:400], trace[200:], trace[:400]]), 100, rows))
    np.testing.assert_array_equal(table["relative_entropy"], [0, 0, np.nan])


def test_spikes_are_found_again_once_mains_is_notched():
    signals, truth = detectors.with_spikes(8, 6)
    signals += tone(50, detectors.SFREQ, detectors.SECONDS, 80)
    notched = without_mains(signals, detectors.SFREQ)
    loud, quiet = (
        detectors.agreement(detectors.our_spikes(own), truth)["f1"] for own in (signals, notched)
    )
    assert loud < 0.5 and quiet > 0.9
