"""`pulse_gan` learns planted spikes and ripples, and says truly where it puts its own."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import background, tone
from scipy import signal

import ioecog
from ioecog import IoecogError
from ioecog.generators.events import finding, timing
from ioecog.generators.events.ripple_fit import fit_ripples
from ioecog.generators.events.spike_fit import fit_prior
from ioecog.generators.generator import level_model
from ioecog.generators.levels import detail
from ioecog.generators.levels.blocks import BlockLayout

SFREQ = 512
SECONDS = np.arange(6 * SFREQ) / SFREQ
SPIKE_UV = 400
RIPPLE_UV = 40
RIPPLE_HZ = 130
SHORTEST_INTERVAL = 1.2


def bell(lag, sd):
    return np.exp(-0.5 * (lag / sd) ** 2)


def red_noise(n, seed=0):
    white = np.random.default_rng(seed).normal(0, 8, (n, len(SECONDS) + 500))
    return signal.lfilter([1], [1, -0.98], white)[:, 500:]


@cache
def planted():
    """Return 30 windows with three downward spikes, of which one has a ripple."""
    rng = np.random.default_rng(1)
    peaks = np.array([0.4, 2.2, 4.0]) + rng.uniform(0, 0.6, (30, 3)) + rng.uniform(0, 0.6, (30, 1))
    lags = SECONDS - peaks[..., None]
    spikes = -SPIKE_UV * (bell(lags, 0.01) + 0.3 * bell(lags - 0.2, 0.06)).sum(1)
    host_lags = lags[np.arange(30), np.arange(30) % 3]
    cycles = RIPPLE_HZ * host_lags + rng.random((30, 1))
    ripples = RIPPLE_UV * bell(host_lags, 0.02) * np.cos(2 * np.pi * cycles)
    return red_noise(30) + spikes + ripples, peaks


@cache
def trained():
    return ioecog.fit(planted()[0], SFREQ, steps=2)


def spikes_of(events):
    return events[events["kind"] == "spike"]


@cache
def taken_out():
    signals, _ = planted()
    spiky = finding.spiky_windows(signals, SFREQ)
    return finding.take_out(signals, spiky, fit_prior(list(spiky.values()), SFREQ), SFREQ)


def test_taking_the_events_out_leaves_as_much_as_the_background_had():
    signals, peaks = planted()
    found = taken_out()
    np.testing.assert_allclose(found.spikes["peak"] / SFREQ, peaks.ravel(), atol=0.006)
    assert (found.ripples["host"] >= 0).sum() == 30
    assert (signals - found.tracks.total()).std() == pytest.approx(red_noise(30).std(), rel=0.05)


def test_what_is_taken_out_is_what_was_planted():
    events = planted()[0] - red_noise(30)
    tracks = taken_out().tracks
    assert (events - tracks.spikes - tracks.ripples).std() < 0.4 * events.std()


def test_a_ripples_frequency_length_and_height_are_measured():
    lag = SECONDS - 2
    trace = red_noise(1)[0] / 4 + RIPPLE_UV * bell(lag, 0.02) * np.cos(2 * np.pi * RIPPLE_HZ * lag)
    fit = fit_ripples(trace, np.array([1000]), np.array([1050]), np.array([120.0]), SFREQ)
    assert fit.hz == pytest.approx(RIPPLE_HZ, abs=2)
    assert fit.sd_seconds == pytest.approx(0.02, rel=0.15)
    assert abs(fit.phasors) == pytest.approx(RIPPLE_UV, rel=0.1)


def test_the_beats_of_a_seizure_are_no_events():
    beats = -SPIKE_UV * bell((SECONDS - 0.15) % 0.33 - 0.16, 0.008)
    signals = red_noise(3) + beats
    assert len(ioecog.detect_spikes(signals, SFREQ, threshold=finding.SPIKE_THRESHOLD))
    assert not finding.spiky_windows(signals, SFREQ)


def test_the_fitted_influence_gives_back_a_refractory_time_and_pairs():
    rng = np.random.default_rng(0)
    firsts = np.arange(40, 600, 140) + rng.integers(0, 50, (100, 4))
    frames = np.sort(np.hstack([firsts, firsts + 20]), 1)
    windows = np.repeat(np.arange(100), 8)
    fitted = timing.fit_influence(windows, frames.ravel(), 640, least_frames=3, seed=0)

    def intervals(influence):
        _, picked = timing.pick_frames(rng.normal(size=(100, 640)), np.full(100, 8), influence)
        return np.diff(np.sort(picked.reshape(100, 8)))

    assert intervals(fitted).min() >= 17
    assert (abs(intervals(fitted) - 20) <= 3).mean() > 0.35
    assert (abs(intervals(0 * fitted) - 20) <= 3).mean() < 0.12


def test_the_events_are_like_the_planted_ones():
    _, events = trained().sample_events(60, seed=0)
    spikes = spikes_of(events)
    ripples = events[events["kind"] == "ripple"]
    assert len(spikes) == pytest.approx(60 * 3, rel=0.05)
    assert len(ripples) == pytest.approx(60, rel=0.25)
    assert (spikes["polarity"] == -1).all()
    assert spikes["amplitude"].median() == pytest.approx(SPIKE_UV, rel=0.1)
    assert ripples["frequency"].median() == pytest.approx(RIPPLE_HZ, abs=3)
    assert ripples["amplitude"].median() == pytest.approx(RIPPLE_UV, rel=0.2)
    assert spikes.groupby("channel")["peak"].diff().min() > 0.75 * SHORTEST_INTERVAL
    on_spikes = ioecog.score_events(ripples.assign(kind="spike"), spikes)["precision"]
    assert on_spikes > 0.85


def test_stated_events_lie_in_the_signal_across_pieces_and_shifted_ones_do_not():
    signals, events = trained().sample_events(2, seconds=200, seed=0)
    spikes = spikes_of(events)
    at_peaks = signals[spikes["channel"], (spikes["peak"] * SFREQ).round().astype(int)]
    baselines = np.median(signals, 1)[spikes["channel"]]
    assert (baselines - at_peaks).mean() == pytest.approx(spikes["amplitude"].mean(), rel=0.1)

    found = ioecog.detect_spikes(signals, SFREQ)
    assert ioecog.score_events(found, events)["f1"] > 0.97
    assert ioecog.score_events(ioecog.detect_ripples(signals, SFREQ), events)["f1"] > 0.8
    shifted = events.assign(onset=events["onset"] + 0.5, peak=events["peak"] + 0.5)
    assert ioecog.score_events(found, shifted)["f1"] < 0.05


@pytest.mark.parametrize("rate", [0, 5, 40, 120])
def test_a_set_rate_is_stated_and_found(rate):
    signals, events = trained().sample_events(8, seconds=30, seed=0, spikes_per_minute=rate)
    assert len(spikes_of(events)) / 4 == pytest.approx(rate, rel=0.15)
    if rate <= 40:
        assert len(ioecog.detect_spikes(signals, SFREQ)) / 4 == pytest.approx(rate, rel=0.15)


def test_ripples_and_the_spikes_size_can_be_set():
    signals, events = trained().sample_events(8, 60, seed=0, ripples_per_minute=50, spike_size=4)
    spikes = spikes_of(events)
    assert len(events) - len(spikes) == pytest.approx(8 * 50, rel=0.05)
    np.testing.assert_allclose(spikes["size"], 4, rtol=1e-4)
    assert spikes["amplitude"].median() == pytest.approx(4 * red_noise(30).std(), rel=0.15)
    signals, events = trained().sample_events(4, 30, seed=0, ripples_per_minute=0)
    assert set(events["kind"]) == {"spike"}
    assert len(ioecog.detect_ripples(signals, SFREQ)) < 4


def test_what_was_never_seen_is_not_made_up():
    plain = ioecog.fit(red_noise(12), SFREQ, steps=1)
    assert spikes_of(plain.sample_events(5, seed=0)[1]).empty
    with pytest.raises(IoecogError, match="has learned no spikes"):
        plain.sample_events(1, spikes_per_minute=5)
    adapted = ioecog.fit(red_noise(12), SFREQ, base=trained(), steps=1)
    assert len(spikes_of(adapted.sample_events(1, 60, seed=0, spikes_per_minute=5)[1])) == 5


def test_pieces_join_without_a_seam_in_noise_hum_or_rhythm():
    rng = np.random.default_rng(0)
    phases = 4 * np.arange(1024) / 128 + rng.random((16, 1))
    real = 200 * signal.sawtooth(2 * np.pi * phases, 0.2) + background(16, 1024, rms=15)
    generator = ioecog.fit(real + tone(50, 128, 8, 20), 128, steps=2)
    signals = generator.sample(24, seconds=200, seed=0)
    assert BlockLayout.of(signals.shape[1], 1024, 128).samples == 2560

    # Two blocks have different codes, so their beats agree only in part. If they did not agree at
    # all, the power would fall to a half where the one fades into the other.
    for band, tolerance in [([3, 5], 0.25), ([20, 40], 0.15), ([49, 51], 0.15)]:
        sos = signal.butter(2, band, "bandpass", fs=128, output="sos")
        power = abs(signal.hilbert(signal.sosfiltfilt(sos, signals))) ** 2
        around_joins = (power / power.mean(1, keepdims=True))[:, 1280:-1280].reshape(-1, 80, 32)
        by_quarter_second = around_joins.mean((0, 2))
        assert by_quarter_second == pytest.approx(1, abs=tolerance)


def test_the_detail_keeps_a_notch_and_no_chance_ripples():
    noise = red_noise(40)
    notched = signal.filtfilt(*signal.iirnotch(100, 30, SFREQ), noise)
    hz = np.linspace(0, SFREQ / 2, detail.POINTS)
    assert detail.shared_detail(notched, SFREQ)[hz == 100] < -2.5
    chance = detail.log_spectra(noise) - detail.log_spectra(red_noise(40, seed=1))
    assert detail.sure_mean(chance).std() < 0.2 * chance.mean(0).std()


def test_the_first_design_knows_no_events_and_can_still_be_adapted(tmp_path):
    stored = ioecog.load(Path(__file__).parent / "stored" / "pulse_gan")
    with pytest.raises(IoecogError, match="knows no events"):
        stored.sample_events(1)
    samples = round(stored.seconds * stored.sfreq)
    ioecog.fit(background(12, samples), stored.sfreq, base=stored, steps=2).save(tmp_path)
    adapted = ioecog.load(tmp_path)
    assert level_model(adapted).design == 1
    assert adapted.sample(40, seed=0).std(1).mean() == pytest.approx(50, rel=0.15)
