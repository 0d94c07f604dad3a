"""MNE objects and paths, as the Python interface takes them."""

import mne
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import background, ingest, write_bids, write_edf

import ioecog
from ioecog.evaluation.standalone import read_given
from ioecog.params.data import Ingest
from ioecog.recordings.channels import sheets_of
from ioecog.recordings.given.private import private_windows
from ioecog.recordings.given.windows import as_windows

SIGNALS = background(4, 20 * 128)
MIXED = SIGNALS * np.array([[1], [1], [1e-3], [1]])
LATE = SIGNALS * (np.arange(20 * 128) > 12 * 128)  # flat at first


def raw_of(signals=SIGNALS, kinds="ecog", sfreq=128, first=0):
    info = mne.create_info([f"G{n + 1}" for n in range(len(signals))], sfreq, kinds)
    return mne.io.RawArray(1e-6 * signals, info, first, verbose="error")


def epochs_of(raw):
    events = np.c_[np.arange(10) * 256, np.zeros(10, int), [3, 7] * 5]
    names = {"rest": 7, "task": 3}
    return mne.Epochs(raw, events, names, 0, 255 / 128, None, verbose="error")


def joined_units():
    return mne.concatenate_raws([raw_of(SIGNALS * factor) for factor in (1, 1, 1, 1, 1, 1e6)])


def cut(given, seconds=2, **more):
    return as_windows(given, None, "training", Ingest(), seconds, **more)


def test_a_raw_gives_microvolts_of_good_brain_channels_where_they_are_clean():
    signals = background(6, 20 * 128)
    signals[2, 12 * 128 : 13 * 128] = 7
    raw = raw_of(signals, ["ecog", "seeg", "ecog", "ecog", "ecg", "eeg"], first=999)
    raw.info["bads"] = ["G4"]
    raw.set_annotations(mne.Annotations([3, 9], [0.5, 0], ["BAD_move", "EDGE"], None, [["G1"], []]))
    windows = cut(raw)
    starts = windows.rows.groupby("channel")["start_seconds"].agg(set)
    missing = {name: {0, 2, 4, 6, *range(9, 19, 2)} ^ own for name, own in starts.items()}
    assert missing == {"G1": {2}, "G2": set(), "G3": {11}}
    (last,) = windows.select(channel="G2", start_seconds=17).signals
    np.testing.assert_allclose(last, signals[1, -384:-128], rtol=1e-6)
    assert windows.sfreq == 128 and windows.rows["label"].isna().all()


def test_annotations_that_cover_a_window_label_it_also_after_cropping():
    raw = raw_of(first=640).set_annotations(mne.Annotations([0, 11], [11, 9], ["N2", "N3"]))
    rows = cut(raw.crop(2)).select(channel="G1").rows
    assert rows["label"].fillna("-").tolist() == ["N2"] * 4 + ["-"] + ["N3"] * 4


def test_epochs_keep_their_event_names_also_when_some_are_dropped_on_loading():
    raw = raw_of().set_annotations(mne.Annotations([2.5], [0.1], ["bad"]))
    windows = cut(epochs := epochs_of(raw), None, groups=list("abcdefghij")).select(channel="G3")
    assert windows.rows["label"].tolist() == ["task"] + ["task", "rest"] * 4
    assert "".join(windows.groups) == "acdefghij"
    np.testing.assert_allclose(windows.signals[1], SIGNALS[2, 512:768], rtol=1e-6)
    assert len(epochs.events) == 10  # the caller's object is as it was
    assert len(cut(epochs_of(raw), 1)) == 9 * 4 * 2
    fixed = mne.make_fixed_length_epochs(raw, 2, verbose="error")
    assert cut(fixed).rows["label"].isna().all()


def test_labels_go_by_channel_and_each_object_of_a_list_is_a_patient():
    raw = raw_of()
    raw.info["bads"] = ["G1"]
    rows = cut([raw, raw, raw], labels=[[0, 1, 2, 3], {"G4": "x"}, "all"]).rows
    found = rows.groupby(["group", "channel"])["label"].first().fillna("-").tolist()
    assert found == [1, 2, 3, "-", "-", "x", "all", "all", "all"]


def test_a_series_of_labels_goes_by_its_channel_names():
    rows = cut(raw_of(), labels=pd.Series({"G3": "c", "G4": "d", "G1": "a", "G2": "b"})).rows
    assert "".join(rows.groupby("channel")["label"].first()) == "abcd"


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([(0, 5, "a"), (5, 5, "a"), (10, 10, "b")], "aaaaabbbbb"),
        ([(0, 20, "Recording"), (0, 10, "a"), (10, 10, "edge")], "aaaaaeeeee"),
        ([(0, 12, "a"), (8, 12, "b")], "aaaa--bbbb"),
        ([(0, 12, "seizure")], "----------"),
    ],
)
def test_which_annotations_are_labels(marks, expected):
    raw = raw_of().set_annotations(mne.Annotations(*zip(*marks, strict=True)))
    assert "".join(cut(raw).select(channel="G1").rows["label"].fillna("-").str[0]) == expected


def test_windows_start_afresh_where_recordings_were_joined():
    clips = [background(1, 5 * 128, seed) for seed in range(3)]
    windows = cut(mne.concatenate_raws(list(map(raw_of, clips))), 4)
    np.testing.assert_allclose(windows.signals, np.vstack(clips)[:, :512], rtol=1e-6)


def test_copies_are_found_across_the_cuts_of_a_training_recording():
    copies = SIGNALS[:, 128:-128].reshape(-1, 256)
    result = ioecog.evaluate(raw_of(background(4, 2560, 1)), copies, train=raw_of())
    assert result["copy_rate"] > 0.9 and "split by channel" in repr(result)


def test_coordinates_make_a_grid():
    raw = raw_of(background(12, 256))
    places = {name: [0.01 * (n % 4), 0.01 * (n // 4), 0.05] for n, name in enumerate(raw.ch_names)}
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    raw.info["bads"] = ["G2"]
    (sheet,) = sheets_of(cut(raw).rows)
    assert sheet.places.tolist() == [list(divmod(n, 4)) for n in range(12) if n != 1]


def test_a_path_is_read_as_the_pipeline_reads_it(tmp_path):
    for n in range(3):
        channels = "name,type,status\nA1,ECOG,good\nA2,ECOG,bad\nA3,ECOG,good\n"
        write_bids(tmp_path, f"sub-{n}_task-a", 500 + background(3, 2560, n), channels=channels)
    generator = ioecog.fit(tmp_path, 128, "envelope_gan", steps=1, window_seconds=2)
    facts = generator.facts
    assert (facts.training_windows, facts.training_groups, generator.sfreq) == (30, 3, 128)
    assert facts.processing.highpass_hz == 0.16 and abs(generator.sample(9, seed=0).mean()) < 20
    real, made, _ = read_given(str(tmp_path), generator.sample_raw(8), None, Ingest())
    assert (real.sfreq, real.signals.shape, made.signals.shape) == (128, (30, 256), (8, 256))


def test_what_a_generator_samples_for_mne_comes_back_with_its_labels():
    generator = ioecog.fit(epochs_of(raw_of()), model="envelope_gan", steps=1)
    assert generator.labels == ["rest", "task"] and generator.seconds == 2
    signals, labels = generator.sample_labelled(12, seed=0)
    for sample in (generator.sample_raw, generator.sample_epochs):
        windows = cut(sample(12, seed=0), None)
        np.testing.assert_allclose(windows.signals, signals, rtol=1e-6)
        assert windows.rows["label"].tolist() == labels


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ioecog.fit(raw_of(), 256), "has 128 Hz, not 256"),
        (lambda: ioecog.fit([raw_of(), raw_of(sfreq=256)]), "has 256 Hz"),
        (lambda: ioecog.fit(raw_of(1e6 * SIGNALS), window_seconds=2), "divide µV by 1e6"),
        (lambda: ioecog.fit([raw_of(), raw_of(1e6 * SIGNALS), raw_of()]), "of recording 1 "),
        (lambda: ioecog.fit(raw_of(MIXED * 1e3)), r"mix units: 3 of 4 windows \(G1, G2, G4\)"),
        (lambda: ioecog.fit(MIXED, 128), r"mix units: 1 of 4 rows \(2\)"),
        (lambda: ioecog.detect_spikes(MIXED, 128), r"mix units: 1 of 4 channels \(2\)"),
        (lambda: ioecog.detect_spikes(1e6 * LATE, 128), "no brain's"),
        (lambda: ioecog.detect_spikes(raw_of(1e6 * LATE)), "divide µV by 1e6"),
        (lambda: ioecog.fit(np.ma.masked_greater(SIGNALS, 100), 128), "masked"),
        (lambda: ioecog.fit(list(np.ma.masked_greater(SIGNALS, 100)), 128), "masked"),
        (lambda: ioecog.detect_spikes(np.ma.masked_greater(SIGNALS, 100), 128), "masked"),
        (lambda: ioecog.fit(np.ones((9, 300, 200)), 128), "could be time"),
        (lambda: ioecog.fit(SIGNALS, 128, labels=[*"abcd"], groups=[*"abcd"]), "patients' names"),
        (lambda: ioecog.fit(SIGNALS, 128, base=["a", "b"]), "one generator"),
        (lambda: ioecog.fit(SIGNALS, 128, model=object()), "one of the names"),
        (lambda: ioecog.load(None), "a folder, a URI or a cluster"),
        (lambda: ioecog.fit(joined_units(), window_seconds=20), "mix units: 4 of 24 windows"),
        (lambda: ioecog.detect_spikes(joined_units()), "after .* s, which is no brain's"),
        (lambda: ioecog.fit(raw_of().apply_hilbert()), "complex"),
        (lambda: ioecog.fit([raw_of()] * 3, labels=["Ann", "Bob", "Cy"]), "patients' names"),
        (lambda: ioecog.fit(raw_of(kinds="misc")), "no good channel"),
        (lambda: ioecog.fit(raw_of(0 * SIGNALS)), "bad or flat stretch"),
        (lambda: ioecog.fit(raw_of(), window_seconds=21), "last 20 s"),
        (lambda: ioecog.fit(raw_of(), window_seconds="5"), "from 1 to 600"),
        (lambda: ioecog.fit(raw_of(), labels=[1, 2]), "each of the 4 channels"),
        (lambda: ioecog.fit(raw_of(), labels={"g1": 1}), "'g1', which the recording lacks"),
        (lambda: ioecog.fit([raw_of()] * 2, groups=[1]), "each of the 2 recordings"),
        (lambda: ioecog.fit(raw_of(), neighbours=[[0, 1]]), "own geometry"),
        (lambda: ioecog.fit(SIGNALS, 128, window_seconds=2), "windows already"),
        (lambda: ioecog.fit(raw_of(), "envelope_gan"), "Leave sfreq out"),
        (lambda: ioecog.fit(["a.edf", "b.edf"]), "or one path"),
        (lambda: ioecog.fit(epochs_of(raw_of()).average()), "or one path"),
        (lambda: ioecog.fit([raw_of()] * 2, groups=[1, None]), "or for none"),
        (lambda: ioecog.fit(raw_of(), labels=pd.DataFrame({"a": range(4)})), "one value for"),
        (lambda: ioecog.detect_spikes([raw_of()] * 2), "one recording at a time"),
        (lambda: ioecog.evaluate(SIGNALS, SIGNALS, 128, window_seconds=2), "windows already"),
        (lambda: ioecog.fit(SIGNALS), "sfreq must be"),
        (lambda: ioecog.fit("absent", labels=[1]), "their own labels"),
        (lambda: ioecog.evaluate(raw_of(), raw_of(sfreq=256)), "Resample"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ioecog.IoecogError, match=words):
        call()


def test_recordings_without_patients_are_not_taken_for_patients(tmp_path):
    for seed in range(3):
        write_edf(tmp_path / f"{seed}.edf", background(2, 2560, seed), 128)
    (tmp_path / "recordings.csv").write_text("path\n0.edf\n1.edf\n2.edf\n")
    real, _, _ = read_given(tmp_path, SIGNALS, None, Ingest(), 128)
    assert real.about["split_by"] == "recording"


def test_a_heart_lead_is_left_out_by_its_name_as_in_a_file(capsys):
    raw = raw_of(kinds="eeg").rename_channels({"G2": "EKG 7"})
    assert set(cut(raw).rows["channel"]) == {"G1", "G3", "G4"}
    assert "EKG 7 is left out: not brain signal" in capsys.readouterr().err
    assert "EKG 7" not in set(ioecog.detect_spikes(raw, threshold=0.1)["channel"])


@pytest.mark.parametrize("note", ["BADblink", "artefact", "bad"])
def test_a_raw_and_its_file_have_the_same_bad_stretches(note, tmp_path):
    raw = raw_of().set_annotations(mne.Annotations([0], [10], [note]))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    for given in (raw, tmp_path / "a_raw.fif"):
        assert cut(given).rows["start_seconds"].min() == 10


@pytest.mark.parametrize(
    ("notes", "labels"),
    [
        (["Mrs X asleep", "Mrs X awake"], set()),
        (["jane doe moves", "N2"], set()),
        (["Doe_asleep", "N2"], set()),
        (["Sleep stage 2", "eyes open"], {"Sleep stage 2", "eyes open"}),
        (["label: my own state", "stimA"], {"my own state", "stimA"}),
    ],
)
def test_free_text_is_no_label(notes, labels):
    raw = raw_of().set_annotations(mne.Annotations([0, 10], [10, 10], notes))
    raw.info["subject_info"] = {"last_name": "Doe"}
    assert set(cut(raw).rows["label"].dropna()) == labels


def test_patients_ids_in_a_column_are_no_labels(tmp_path):
    for seed in range(2):
        write_edf(tmp_path / f"{seed}.edf", background(2, 2560, seed), 128)
    (tmp_path / "recordings.csv").write_text("path,subject,label\n0.edf,P1,p01\n1.edf,P2,p02\n")
    assert ingest(tmp_path).windows.rows["label"].isna().all()


@pytest.mark.parametrize(
    "shaped",
    [
        SIGNALS.reshape(2, 2, -1),
        SIGNALS.reshape(2, 2, -1).swapaxes(1, 2),
        torch.tensor(SIGNALS.reshape(2, 2, -1), requires_grad=True),
    ],
)
def test_each_channel_is_a_window_with_its_trials_label(shaped):
    windows = as_windows(shaped, 128, "training", Ingest(), labels=["a", "b"], groups=[7, 8])
    np.testing.assert_allclose(windows.signals, SIGNALS, rtol=1e-6)
    assert "".join([*windows.rows["label"], *windows.groups]) == "aabb7788"


def test_a_generators_flat_windows_are_kept_for_the_measures():
    assert len(as_windows(raw_of(LATE), None, "synthetic", Ingest(), 2)) == 40


def test_one_dead_contact_is_named_at_every_call_and_stops_nothing(capsys):
    signals = background(8, 2560)
    signals[5] /= 500
    for _ in range(2):
        assert len(cut(raw_of(signals))) == 80
        assert "10 of 80 windows (G6)" in capsys.readouterr().err


def test_event_names_and_stated_labels_are_held_against_the_patients_name():
    epochs = epochs_of(raw_of())
    epochs.event_id = {"John Smith asleep": 7, "passive listening": 3}
    rows = as_windows(epochs, None, "real", Ingest()).rows
    assert set(rows["label"].dropna()) == {"passive listening"}
    epochs.info["subject_info"] = {"his_id": "HUP064"}
    with pytest.raises(ioecog.IoecogError, match="patients' names"):
        cut(epochs, labels=["hup64/sleep", "wake"] * 5)


def test_classes_may_have_the_numbers_that_we_give_to_recordings():
    assert set(cut([raw_of()] * 3, labels=[0, 1, 2]).rows["label"]) == {0, 1, 2}


def test_epochs_that_are_not_loaded_are_cut_for_a_private_generator():
    windows = private_windows(epochs_of(raw_of()), None, None, labels={}, groups="p1")
    assert windows.signals.shape == (40, 256)
