"""A signal's label may change at given times."""

from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import background, run

import ioecog
from ioecog import IoecogError
from ioecog.cli.commands.generators import sample as sample_command
from ioecog.generators import sampling

pytestmark = pytest.mark.xdist_group("label_changes")

SFREQ = 128
CHANGES = {20: "calm", 10.5: "spiky"}


@cache
def trained():
    """A calm window has an SD of 20 µV. A spiky one has 50 µV, and spikes."""
    peaks = np.random.default_rng(0).integers(40, 200, (24, 2, 1)) + np.array([[0], [256]])
    spikes = -500 * np.exp(-np.square((np.arange(512) - peaks) / 2) / 2).sum(1)
    windows = np.r_[background(24, 512, rms=20), background(24, 512, seed=1) + spikes]
    grids = windows.reshape(12, 2, 2, -1)
    return ioecog.fit(grids, SFREQ, labels=np.repeat(["calm", "spiky"], 6), steps=1)


def between(signals, start, stop):
    return signals[..., round(start * SFREQ) : round(stop * SFREQ)]


def single(**options):
    return trained().sample(8, 30, seed=0, **options)


def grid(**options):
    return ioecog.sample_grid([[trained()] * 2] * 2, 2, 30, seed=0, **options)


@pytest.mark.parametrize("sample", [single, grid])
def test_each_label_holds_from_its_time_on(sample):
    made = sample(label="calm", label_changes=CHANGES)
    calm = sample(label="calm")
    for start, stop in [(0, 10.25), (20.25, 30)]:
        np.testing.assert_array_equal(between(made, start, stop), between(calm, start, stop))
        assert between(made, start, stop).std(-1).mean() == pytest.approx(20, rel=0.25)
    middle = between(made, 10.75, 19.75)
    np.testing.assert_array_equal(middle, between(sample(label="spiky"), 10.75, 19.75))
    assert middle.std(-1).mean() > 45


def test_each_contact_may_change_to_a_label_of_its_own():
    made = grid(label="calm", label_changes={15: [["spiky", "calm"], ["calm", "calm"]]})
    gains = between(made, 16, 30).std(-1) / between(made, 0, 14).std(-1)
    assert (gains.mean(0) > 1.7).tolist() == [[True, False], [False, False]]


def test_a_change_has_no_step_and_no_dip_where_a_cut_or_unrelated_signals_have():
    def loudness(signals):
        return np.square(np.diff(between(signals, 14.95, 15.05))).mean()

    def step(signals):
        return np.median(abs(signals[:, 15 * SFREQ] - signals[:, 15 * SFREQ - 1]))

    def sample(seed=0, **options):
        return trained().sample_events(100, 18, seed, spikes_per_minute=0, **options)[0]

    calm = sample(label="calm")
    loud = sample(label="spiky")
    made = sample(label="calm", label_changes={15: "spiky"})
    cut = np.hstack([between(calm, 0, 15), between(loud, 15, 18)])
    assert step(calm) < step(made) < step(loud) < step(cut) / 1.3

    # Halfway, the amplitudes of signals that go together add up, and not only their powers.
    in_step = np.square((loudness(calm) ** 0.5 + loudness(loud) ** 0.5) / 2)
    unrelated = (calm + sample(seed=1, label="spiky")) / 2
    assert loudness(unrelated) < 0.75 * in_step and 0.8 * in_step < loudness(made)


def test_labels_with_other_events_meet_the_same_noise():
    calm, loud = (between(single(label=label), 20, 30) for label in ("calm", "spiky"))
    correlations = np.corrcoef(np.diff(calm, 2), np.diff(loud, 2))[:8, 8:]
    assert correlations.diagonal().mean() > 0.5 > 5 * abs(correlations[0, 1:]).max()


def test_the_events_follow_the_label():
    signals, events = trained().sample_events(8, 30, seed=0, label="calm", label_changes=CHANGES)
    np.testing.assert_array_equal(signals, single(label="calm", label_changes=CHANGES))
    _, throughout = trained().sample_events(8, 30, seed=0, label="spiky")
    expected = throughout[throughout["peak"].between(10.5, 20, "left")].reset_index(drop=True)
    pd.testing.assert_frame_equal(events, expected)
    assert len(events) > 10 and events.attrs["minutes"] == 4


def test_a_file_gets_the_same_signals_block_by_block_and_says_when_they_change(
    tmp_path, monkeypatch
):
    trained().save(tmp_path / "model")
    expected = single(label="calm", label_changes=CHANGES)
    options = ["-n", 8, "--seconds", 30, "--seed", 0, "--label", "calm", "--out", "a.fif"]
    changes = ["--label-change", "20=calm", "--label-change", " 10.5 = Spiky\r"]
    run("ioecog", "sample", "model", *options, *changes, cwd=tmp_path)
    raw = mne.io.read_raw_fif(tmp_path / "a.fif", verbose="error")
    np.testing.assert_allclose(raw.get_data(units="uV"), expected, atol=0.01)
    words = "label 'calm' from 0 s, label 'spiky' from 10.5 s, label 'calm' from 20 s"
    assert words in raw.info["description"] and set(raw.annotations.description) == {"spike"}

    monkeypatch.setattr(sampling, "STORED_AT_ONCE", 1)
    np.testing.assert_allclose(single(label="calm", label_changes=CHANGES), expected, atol=1e-3)


@pytest.mark.parametrize("sample", [single, grid])
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([(10, "spiky")], "must map seconds to labels"),
        ({0: "spiky"}, "label gives the label at 0 s"),
        ({30: "spiky"}, "between 0 and the signals' 30 s"),
        ({"10": "spiky"}, "'10' does not"),
        ({float("nan"): "spiky"}, "nan does not"),
        ({10: None}, "no label at 10 s"),
        ({10: "ictal"}, "no label 'ictal'. It knows calm, spiky"),
        ({10: ["calm"] * 3}, "one for each"),
    ],
)
def test_bad_changes_are_named(sample, changes, words):
    with pytest.raises(IoecogError, match=words):
        sample(label="calm", label_changes=changes)


@pytest.mark.parametrize(
    ("label", "changes", "words"),
    [
        ("calm", ["spiky"], "SECONDS=NAME"),
        ("calm", ["1,5=spiky"], "SECONDS=NAME"),
        ("calm", ["2=spiky", "2.0=calm"], "two labels at 2 s"),
        ("calm", [".5=spiky", "0.5 = calm"], "two labels at 0.5 s"),
        ("calm", ["2= "], "SECONDS=NAME"),
        ("calm", ["1=spiky,2=calm"], "no label 'spiky,2=calm'"),
        (None, ["2=spiky"], "Give one --label"),
    ],
)
def test_the_command_names_bad_changes_and_writes_nothing(label, changes, words, tmp_path):
    model = tmp_path / "model"
    trained().save(model)
    with pytest.raises(IoecogError, match=words):
        sample_command(str(model), 4, tmp_path / "a.edf", label=label, label_change=changes)
    assert list(tmp_path.iterdir()) == [model]
