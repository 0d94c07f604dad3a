"""Signals are alike within a patient, a contact and a grid, as far as the training windows were."""

from functools import cache

import mne
import numpy as np
import pytest
from helpers import background
from scipy import signal, stats

import ioecog
from ioecog.generators.events import finding
from ioecog.generators.events.spike_fit import fit_prior
from ioecog.generators.fitting import fit_generator
from ioecog.generators.grids.coherence import draw_delays, fit_coherence
from ioecog.generators.grids.together import sample_together
from ioecog.params.training import PulseGan
from ioecog.signals.sheets import Sheet, lattice
from ioecog.signals.windows import Windows

pytestmark = pytest.mark.xdist_group("dependence")

SFREQ = 512
SLOW_SFREQ = 128  # for signals without spikes
SECONDS = np.arange(4 * SFREQ) / SFREQ
STRIP = lattice(1, 6)
LAG_SECONDS = 0.012


def red_noise(shape, rng):
    white = rng.normal(0, 8, (*shape, len(SECONDS) + 200))
    return signal.lfilter([1], [1, -0.98], white)[..., 200:]


def bell(lag, sd):
    return np.exp(-0.5 * (lag / sd) ** 2)


def spike_times(n, rng):
    return np.array([0.4, 1.6, 2.8]) + rng.uniform(0, 0.5, (n, 3))


def strips(lag_seconds):
    """Return 8 strips (8, 1, 6, samples), along which each spike travels at this lag a contact."""
    rng = np.random.default_rng(0)
    peaks = spike_times(8, rng)[:, None] + lag_seconds * STRIP[:, [1]]
    spikes = -400 * bell(SECONDS - peaks[..., None], 0.01).sum(2)
    return (red_noise((8, 6), rng) + spikes)[:, None]


def coherence_of(grids):
    sheets = [Sheet(windows, STRIP) for windows in np.arange(len(grids) * 6).reshape(-1, 6)]
    return fit_coherence(grids.reshape(-1, grids.shape[-1]), SFREQ, sheets)


def test_a_planted_travelling_delay_is_found_and_drawn():
    law = coherence_of(strips(LAG_SECONDS))
    assert law.lag_seconds == pytest.approx(LAG_SECONDS, abs=0.001) and law.lag_exponent >= 0.9
    rng = np.random.default_rng(0)
    delays = np.array([draw_delays(law, STRIP, rng) for _ in range(1000)])
    lags = abs(delays - delays[:, :1]).mean(0)
    assert lags == pytest.approx(LAG_SECONDS * np.arange(6), rel=0.15)
    assert coherence_of(strips(0)).lag_seconds < 0.001
    assert coherence_of(red_noise((8, 1, 6), rng)).lag_seconds == 0


@pytest.mark.parametrize("planted", [LAG_SECONDS, 0])
def test_sampled_spikes_travel_as_the_training_ones_did(planted):
    generator = ioecog.fit(strips(planted), SFREQ, steps=1)
    made = ioecog.sample_grid([generator] * 6, n=30, seed=0)
    # Where each contact's deepest spike lies in its neighbour, if that has it too.
    lags = []
    for first, second in zip(*(np.vstack(made[:, k : k + 5]) for k in (0, 1)), strict=True):
        peak = first[32:-32].argmin() + 32
        around = second[peak - 32 : peak + 33]
        if around.min() < -250:
            lags.append(abs(around.argmin() - 32) / SFREQ)
    assert len(lags) > 75
    assert np.mean(lags) == pytest.approx(planted, abs=0.004)


def test_the_spikes_of_one_signal_share_a_template():
    rng = np.random.default_rng(0)
    lags = SECONDS - spike_times(40, rng)[..., None]
    # How high the slow wave is belongs to a window.
    waves = rng.uniform(-0.5, 0.5, (40, 1, 1)) * bell(lags - 0.2, 0.05)
    signals = red_noise((40,), rng) - 400 * (bell(lags, 0.01) + waves).sum(1)
    made, events = ioecog.fit(signals, SFREQ, steps=1).sample_events(30, seconds=20, seed=0)
    events = events[events["peak"] < 19.5]
    heights = made[events["channel"], ((events["peak"] + 0.2) * SFREQ).round().astype(int)]

    def share_between(channels):
        return (
            events.assign(height=heights).groupby(channels)["height"].mean().var() / heights.var()
        )

    assert heights.std() == pytest.approx(400 / np.sqrt(12), rel=0.3)
    assert share_between(events["channel"].to_numpy()) > 0.7
    assert share_between(rng.permutation(events["channel"])) < 0.2


def test_spikes_that_fill_a_short_window_get_no_plateau():
    rng = np.random.default_rng(0)
    spikes = -400 * bell(SECONDS - spike_times(20, rng)[..., None], 0.01).sum(1)
    signals = spikes + red_noise((20,), rng)
    spiky = finding.spiky_windows(signals, SFREQ)
    found = finding.take_out(signals, spiky, fit_prior(list(spiky.values()), SFREQ), SFREQ)
    assert (spikes - found.tracks.spikes).std() < 0.7 * spikes.std()


def trained_on(log_gains, **columns):
    """Return a generator of noise whose windows have these gains."""
    signals = background(len(log_gains), 4 * SLOW_SFREQ) * np.exp(log_gains)[:, None]
    windows = Windows.of(signals.astype("f4"), SLOW_SFREQ, **columns)
    return fit_generator(windows, "pulse_gan", PulseGan(steps=1), seed=0, device="cpu")


# The planted SDs over time are 0.45 and 0.11. A contact stays within its component of the mixture,
# so a change that makes up most of the variance comes back only in part.
@pytest.mark.parametrize("share", [0.8, 0.1])
def test_a_long_signal_changes_as_the_recorded_ones_did(share):
    rng = np.random.default_rng(1)
    channel, window = lattice(20, 10).T
    changing = np.sqrt(share) * rng.normal(0, 0.5, 200)
    lasting = np.sqrt(1 - share) * rng.normal(0, 0.5, 20)[channel]
    columns = {"recording": 0 * channel, "channel": channel, "start_seconds": 4 * window}
    made = trained_on(changing + lasting, **columns).sample(12, seconds=200, seed=0)

    def change_between_stretches_of_20_seconds(variances):
        return np.log(variances.reshape(len(variances), -1, 5).mean(2)).std(1, ddof=1).mean()

    recorded = change_between_stretches_of_20_seconds(np.exp(2 * changing).reshape(1, -1))
    found = change_between_stretches_of_20_seconds(made.reshape(12, 50, -1).var(2))
    assert found == pytest.approx(recorded, rel=0.4)


@cache
def of_patients(are_alike):
    """Return a generator of 24 patients, who are each as loud in both states, or are shuffled."""
    rng = np.random.default_rng(1)
    patient, window = lattice(24, 8).T
    gains = stats.norm.ppf(np.linspace(0.03, 0.97, 24), 0, 0.5)[patient] + rng.normal(0, 0.1, 192)
    groups = patient if are_alike else rng.permutation(patient)
    return trained_on(gains, group=groups.astype(str), label=np.where(window % 2, "N2", "N3"))


def test_a_cohorts_patients_differ_and_their_recordings_are_alike(tmp_path):
    options = {"patients": 16, "grid": "1x6", "seconds": 4, "seed": 0}
    log_sds = {}
    for are_alike in (True, False):
        tree = ioecog.sample_cohort(of_patients(are_alike), tmp_path / str(are_alike), **options)
        raws = [mne.io.read_raw(path, verbose="error") for path in sorted(tree.rglob("*.vhdr"))]
        log_sds[are_alike] = np.log([raw.get_data().std(1) for raw in raws]).reshape(16, 2, 6)

    def share_between(values):
        return values.mean((1, 2)).var() / values.var()

    # Of the planted 0.96, so few windows bear out about 0.7.
    assert share_between(log_sds[True]) > 0.45 and share_between(log_sds[False]) < 0.3
    assert np.corrcoef(*log_sds[True].mean(2).T)[0, 1] > 0.75


def test_another_recording_of_a_patient_is_another_signal():
    def recording(number):
        contacts = [of_patients(True)] * 2
        rng = np.random.default_rng(0)
        return sample_together(contacts, ["N2"] * 2, 2, 1024, rng, number).signals

    np.testing.assert_array_equal(recording(1), recording(1))
    assert abs(np.corrcoef(np.diff(recording(0)[0]), np.diff(recording(1)[0]))[0, 1]) < 0.15
