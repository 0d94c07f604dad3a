"""Another site's generator is converted to ours, or refused with the cause."""

from functools import cache

import numpy as np
import pytest
from helpers import background, tone
from scipy import signal

import ioecog
from ioecog.generators.facts import Processing
from ioecog.generators.partners import Site, partner_windows

THEIRS = Processing(reference="none", highpass_hz=0.5, lowpass_hz=100, line_hz=60)


@cache
def partner():
    signals = background(20, 1024) + tone(20, 256, 4, 60) * (np.arange(20) % 2)[:, None]
    generator = ioecog.fit(signals, 256, "envelope_gan", steps=1, labels=["Rest", "beta"] * 10)
    return generator.with_facts(processing=THEIRS)


def site(sfreq=256, labels=("rest", "active"), **changes):
    return Site(sfreq, round(6 * sfreq), THEIRS.model_copy(update=changes), labels)


def test_rate_length_band_mains_and_names_are_converted():
    ours = site(128, highpass_hz=4, line_hz=50)
    windows, notes = partner_windows(partner(), ours, {"beta": "active"}, 40, 0)
    assert windows.signals.shape == (40, 768) and "resampled from 256 Hz" in notes
    hertz, rest = signal.welch(windows.select(label="rest").signals, 128, nperseg=256)
    rest, active = (
        rest.mean(0),
        signal.welch(windows.select(label="active").signals, 128, nperseg=256)[1].mean(0),
    )
    assert hertz[(active / rest).argmax()] == pytest.approx(20, abs=1.5)
    assert (
        rest[hertz == 50] < 0.2 * rest[hertz == 45] and rest[hertz == 1] < 0.01 * rest[hertz == 6]
    )


def test_a_partner_like_us_is_not_filtered():
    windows, notes = partner_windows(partner(), site(labels=["Rest", "beta"]), {}, 4, 0)
    np.testing.assert_array_equal(
        windows.signals, partner().sample(4, 6, 0, label=["Rest", "beta"] * 2)
    )
    assert notes == []


@pytest.mark.parametrize(
    ("ours", "message"),
    [
        (site(512), "Set ingest.sfreq=256"),
        (site(reference="bipolar"), "Set ingest.reference=none"),
        (site(highpass_hz=0.1), "passes only 0.5 to 100 Hz"),
        (site(lowpass_hz=128), "passes only 0.5 to 100 Hz"),
        (site(labels=["N2", "N3"]), "It has Rest, beta, and we have N2, N3"),
    ],
)
def test_what_cannot_be_converted_is_refused(ours, message):
    with pytest.raises(ioecog.IoecogError, match=message):
        partner_windows(partner(), ours, {"beta": "active"}, 4, 0)


def test_a_generator_of_data_without_notches_opens_again(tmp_path):
    unnotched = partner().with_facts(processing=THEIRS.model_copy(update={"line_hz": None}))
    unnotched.save(tmp_path)
    assert ioecog.load(tmp_path).facts == unnotched.facts
