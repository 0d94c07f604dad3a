"""Generators that are true to labels, and that adapt to another site."""

from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import background, run, tone
from safetensors.numpy import load_file
from scipy import signal

import ioecog
from ioecog import IoecogError
from ioecog.generators.levels.sharing import merge_thin, patients_behind, shared_range
from ioecog.recordings.export import writer_for

pytestmark = pytest.mark.xdist_group("labels")

SFREQ = 128
LABELS = np.array(["slow", "slow", "slow", "fast", None] * 16, object)
GROUPS = np.arange(80) // 10
SIGNALS = background(80, 512) + [
    tone({"slow": 6, "fast": 25}.get(own, 14), SFREQ, 4, 60) for own in LABELS
]


@cache
def trained(model="pulse_gan"):
    return ioecog.fit(
        SIGNALS, SFREQ, model, steps=20, labels=LABELS, groups=GROUPS, neighbours=[[0, 1], [1, 2]]
    )


def rhythms(signals):
    hertz, power = signal.welch(signals, SFREQ, nperseg=SFREQ)
    return np.where(
        power[:, abs(hertz - 25) < 4].sum(1) > 0.3 * power[:, abs(hertz - 6) < 2].sum(1),
        "fast",
        "slow",
    )


@pytest.mark.parametrize("model", ["pulse_gan", "waveform_flow", "envelope_gan"])
def test_samples_are_true_to_their_label_and_come_in_the_training_shares(model, tmp_path):
    trained(model).save(tmp_path)
    generator = ioecog.load(tmp_path)
    assert generator.labels == ["fast", "slow"] and generator.facts.training_windows == 80
    signals, labels = generator.sample_labelled(80, seed=0)
    assert labels.count("fast") == 20 and (rhythms(signals) == labels).mean() > 0.95
    np.testing.assert_array_equal(signals, trained(model).sample(80, seed=0))
    assert set(rhythms(generator.sample(10, label="fast", seed=1))) == {"fast"}


def test_labels_by_lot_teach_nothing():
    lots = np.random.default_rng(0).permutation(LABELS)
    signals, labels = ioecog.fit(SIGNALS, SFREQ, steps=1, labels=lots).sample_labelled(80, seed=0)
    assert (rhythms(signals) == labels).mean() < 0.8


def test_numbers_stay_numbers_and_bad_labels_are_named():
    generator = ioecog.fit(SIGNALS[:15], SFREQ, steps=1, labels=np.tile([1.0, 0.0, np.nan], 5))
    assert generator.labels == [0, 1] and ioecog.fit(SIGNALS[:10], SFREQ, steps=1).labels == []
    np.testing.assert_array_equal(*(generator.sample(1, seed=0, label=own) for own in (1, "1")))
    with pytest.raises(IoecogError, match=r"no label 'N3'. It knows fast, slow"):
        trained().sample(1, label="N3")
    for options, message in [
        ({"labels": LABELS[:9]}, "each of the 80"),
        ({"labels": ["a"] * 78 + ["b"] * 2}, "'b' has 2 windows"),
        ({"labels": [1, "1"] * 40}, "number and as text"),
        ({"labels": LABELS, "model": "dcwgan_gp"}, "takes no labels"),
        ({"groups": [None] * 80}, "no patient for row 0"),
        ({"base": trained(), "model": "envelope_gan"}, "The base is a pulse_gan"),
        ({"base": trained(), "sfreq": 256}, "Resample"),
    ]:
        with pytest.raises(IoecogError, match=message):
            ioecog.fit(SIGNALS, **{"sfreq": SFREQ, "steps": 1} | options)


def test_labels_reach_mne_torch_and_grids():
    generator, wanted = trained(), ["fast", "slow", "slow"]
    epochs = generator.sample_epochs(3, seed=0, label=wanted)
    assert len(epochs["slow"]) == 2 and epochs.event_id == {"fast": 1, "slow": 2}
    notes = generator.sample_raw(3, seed=0, label=wanted).annotations
    assert {note["ch_names"][0]: note["description"] for note in notes}["SYN001"] == "label: fast"
    assert len(generator.sample_dataset(3)[0]) == 1
    assert generator.sample_dataset(3, label=wanted, with_labels=True).tensors[1].tolist() == [
        0,
        1,
        1,
    ]
    assert rhythms(ioecog.sample_grid([generator] * 3, seed=0, label=wanted)[0]).tolist() == wanted


def test_labels_reach_every_file(tmp_path):
    trained().save(saved := tmp_path / "saved")
    run("ioecog", "sample", saved, "-n", 2, "--label", "fast", "--out", tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as file:
        assert file["labels"].tolist() == rhythms(file["signals"]).tolist() == ["fast"] * 2
    run(
        "ioecog",
        "sample-grid",
        f"{saved},{saved}",
        "--label",
        "slow,fast",
        "--out",
        tmp_path / "bids",
    )
    table = pd.read_csv(next((tmp_path / "bids").rglob("*channels.tsv")), sep="\t")
    assert table["label"].tolist() == ["slow", "fast"]
    writer_for(tmp_path / "a.edf", 2)(trained().export(2, None, 0, ["slow", "fast"]))
    notes = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error").annotations
    assert {(*note["ch_names"], note["description"]) for note in notes} >= {
        ("SYN001", "label: slow"),
        ("SYN002", "label: fast"),
    }


def test_a_base_lends_its_networks_and_variety_and_takes_a_new_sites_labels_and_scale(tmp_path):
    trained().save(tmp_path)
    own = LABELS[:30] == "slow"
    signals = background(30, 640, seed=5) * np.where(own, 1, 20)[:, None]
    options = {"labels": np.where(own, "slow", "loud"), "groups": np.arange(30) // 15, "steps": 1}
    adapted = ioecog.fit(signals, SFREQ, base=str(tmp_path), **options)
    assert adapted.labels == ["loud", "slow"] and adapted.facts.base == trained().version
    assert np.median(adapted.sample(30, seed=0, label="loud").std(1)) == pytest.approx(
        1000, rel=0.2
    )
    scratch = ioecog.fit(signals, SFREQ, **options)
    scratch.save(tmp_path / "scratch")
    adapted.save(tmp_path / "adapted")
    base, new, control = (
        load_file(tmp_path / folder / "weights.safetensors")["vocoder.frames.leave.weight"]
        for folder in ("", "adapted", "scratch")
    )
    assert abs(new - base).max() < 0.01 * abs(control - base).max()


def test_no_summary_rests_on_fewer_than_three_patients(tmp_path):
    points = np.r_[np.zeros((9, 2)), np.ones((4, 2)), np.full((9, 2), 10)]
    groups, members = (
        np.r_[np.arange(9) % 3, [7] * 4, np.arange(9) % 3],
        np.repeat([0, 1, 2], [9, 4, 9]),
    )
    assert merge_thin(points, members, groups).tolist() == [0] * 13 + [2] * 9
    assert len(set(merge_thin(points, members, np.arange(22) % 2))) == 3  # two are all there are
    assert patients_behind(np.r_[[0] * 50, 1, 2]) == 1
    assert shared_range(np.array([[1.0], [2], [3], [40]]), np.arange(4)) == ([2], [15])
    loud = SIGNALS * np.where(GROUPS == 0, 30, 1)[:, None]  # one patient stands out
    named, unnamed = (ioecog.fit(loud, SFREQ, steps=1, groups=own) for own in (GROUPS, None))
    assert named.sample(100, seed=0).std(1).max() < 0.3 * unnamed.sample(100, seed=0).std(1).max()
    assert named.facts.fewest_patients >= 3
    ioecog.fit(SIGNALS[:20], SFREQ, steps=1, groups=[f"patient-{n}" for n in GROUPS[:20]]).save(
        tmp_path
    )
    assert ioecog.load(tmp_path).facts.fewest_patients == 2
    assert "patient-" not in (tmp_path / "generator.json").read_text()
