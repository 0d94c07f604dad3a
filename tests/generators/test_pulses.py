"""What `pulse_gan` is built of, and what it learns."""

from pathlib import Path

import numpy as np
import pytest
from helpers import background, tone
from scipy import signal, stats

import ioecog
from ioecog.evaluation.sets import phase_surrogates
from ioecog.generators.levels import hum, pulses
from ioecog.generators.levels.sources import NO_TRANSIENT, draw_sources
from ioecog.generators.levels.spectrum import KNOTS
from ioecog.generators.noise import independent_noise


def decibels(signals, sfreq):
    return 10 * np.log10(signal.welch(signals, sfreq, "blackmanharris", int(2 * sfreq))[1]).mean(0)


def beats(n, hz, sfreq=128, seconds=8):
    rng, time = np.random.default_rng(0), np.arange(seconds * sfreq) / sfreq
    phases = hz * rng.uniform(0.95, 1.05, (n, 1)) * time + rng.random((n, 1))
    return 200 * signal.sawtooth(2 * np.pi * phases, 0.2) + background(n, len(time), rms=15)


def test_tones_are_found_and_removed_and_noise_has_none():
    noise = background(30, 4096)
    rest, loudness, tones = hum.remove_tones(noise + tone(50.03, 200, 20.48, 10), 200)
    assert tones[:, 0] == pytest.approx([50.03, 0, 0, 0], abs=0.01)
    assert np.exp(loudness[:, 0]) == pytest.approx(10 / 50, rel=0.2)
    assert (rest - noise).std() < 1
    assert not hum.remove_tones(noise, 200)[2].any()


def test_the_rhythm_of_beats_and_of_noise():
    flat = np.zeros((10, KNOTS), "f4")
    found, control = (pulses.rhythm(own, flat, 128) for own in (beats(10, 4), background(10, 1024)))
    assert np.exp(found[:, pulses.LOG_HZ]) == pytest.approx(4, rel=0.08)
    assert pulses.beat_share(found).min() > 0.95 and pulses.beat_share(control).max() < 0.2


def test_transients_come_at_the_rate_that_their_sources_state():
    rhythm = np.tile(np.log([[3, 1, 0.01, 0.01]], dtype="f4"), (5, 1))
    sources = draw_sources(independent_noise(5, np.random.default_rng(0)), rhythm, 2500, 25)
    assert ((sources.transient_log_rate < np.log(0.2)).sum(1) == 20).all()
    assert (sources.transient_log_rate == NO_TRANSIENT).mean() > 0.5
    assert (np.diff(sources.beat_phase) < 0).sum(1) == pytest.approx(300, abs=2)


def test_hum_a_notch_and_a_steep_stop_band_come_back():
    design = signal.butter(12, 70, fs=256, output="sos")
    real = signal.filtfilt(*signal.iirnotch(45, 15, 256), background(40, 3072))
    real = signal.sosfiltfilt(design, real)[:, 512:-512] + tone(60, 256, 8, 5)
    wanted = decibels(real, 256)
    found = decibels(ioecog.fit(real, 256, steps=2).sample(80, seed=0), 256)
    shown = (wanted > wanted.max() - 80) & (abs(np.arange(257) - 90) > 2)
    assert shown.sum() > 150 and abs(found - wanted)[shown][4:].max() < 2.5
    assert found[90] < found[80] - 10


def test_a_seizure_stays_regular_and_lopsided():
    def measures(signals):
        likeness = np.array([signal.correlate(x, x)[1023:] / (x @ x) for x in signals])
        return likeness[:, 26:38].max(1).mean(), stats.skew(np.diff(signals), 1).mean()

    real = beats(24, 4)
    made = ioecog.fit(real, 128, steps=30).sample(200, seed=0)
    regularity, skew = measures(made)
    assert regularity == pytest.approx(measures(real)[0], abs=0.1)
    assert skew > 0.3 and abs(measures(phase_surrogates(real, 0))[1]) < 0.1


@pytest.mark.xdist_group("learning")
def test_training_puts_ripples_on_spikes_where_an_untrained_model_has_none():
    """A ripple's phase is random, so no code gives it away."""
    rng, sfreq = np.random.default_rng(0), 128
    events = np.zeros((40, 640))
    events[np.arange(40)[:, None], rng.integers(20, 200, (40, 3)) + 210 * np.arange(3)] = 1
    spikes, bursts = (
        signal.convolve(events, signal.windows.gaussian(41, sd)[None], "same") for sd in (2.5, 5)
    )
    fast = signal.butter(4, [40, 60], "bandpass", fs=sfreq, output="sos")
    carrier = signal.sosfiltfilt(fast, rng.standard_normal(events.shape))
    real = background(40, 640) - 400 * spikes + 100 * bursts * carrier

    def ripple_on_spikes(signals):
        power = abs(signal.hilbert(signal.sosfiltfilt(fast, signals))) ** 2
        return (power[np.arange(len(signals)), signals.argmin(1)] / power.mean(1)).mean()

    made, untrained = (ioecog.fit(real, sfreq, steps=n).sample(400, seed=0) for n in (150, 1))
    assert ripple_on_spikes(made) == pytest.approx(ripple_on_spikes(real), rel=0.4)
    assert ripple_on_spikes(untrained) < 0.5 * ripple_on_spikes(real)
    assert stats.skew(made, 1).mean() == pytest.approx(stats.skew(real, 1).mean(), rel=0.45)


def test_a_stored_generator_gives_the_signals_that_it_gave():
    """Never remake these files, which stem from simulated signals. Changes need a new model."""
    folder = Path(__file__).parent / "stored"
    stored, expected = ioecog.load(folder / "pulse_gan"), np.load(folder / "expected.npz")
    for name, made in {
        "signals": stored.sample(4, seed=1),
        "long": stored.sample(1, 10, seed=1),
        "grid": ioecog.sample_grid([[stored] * 2] * 2, seed=1),
    }.items():
        np.testing.assert_allclose(made, expected[name], atol=0.01 * made.std())


def second_design_outputs(generator):
    signals, events = generator.sample_events(1, 45, seed=1, spikes_per_minute=20)
    return {
        "signals": generator.sample(3, seed=1)[:, ::8],
        "long": signals[:, ::16],
        "peaks": 100 * events["peak"].to_numpy(),
        "grid": ioecog.sample_grid([[generator] * 2] * 2, seed=1)[..., ::8],
    }


def test_a_stored_generator_of_the_second_design_gives_the_signals_that_it_gave():
    """These files stem from simulated signals too."""
    folder = Path(__file__).parent / "stored"
    expected = np.load(folder / "pulse_gan_2.npz")
    for name, made in second_design_outputs(ioecog.load(folder / "pulse_gan_2")).items():
        np.testing.assert_allclose(made, expected[name], atol=0.01 * made.std())


def test_a_mains_notch_keeps_its_depth():
    notch = signal.iirnotch(50, 30, 256)
    real = signal.filtfilt(*notch, background(20, 256 * 24))[:, 512:-512]

    def depth_db(signals):
        hertz, power = signal.welch(signals, 256, nperseg=2048)
        return 10 * np.log10(power[:, hertz == 45] / power[:, hertz == 50]).mean()

    made = ioecog.fit(real, 256, steps=1).sample(20, seed=0)
    assert depth_db(made) == pytest.approx(depth_db(real), abs=3)
