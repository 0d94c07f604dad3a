"""Samples leave as files and objects that other tools read."""

import json
from functools import cache

import mne
import mne_bids
import numpy as np
import pyedflib
import pytest
import torch
from helpers import background, ingest, run, spiky
from imblearn.pipeline import make_pipeline
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_validate
from sklearn.preprocessing import FunctionTransformer

import ioecog
from ioecog.recordings.export import Export, writer_for
from ioecog.signals.labels import is_portable


@cache
def generator():
    return ioecog.fit(spiky(12), 128, "envelope_gan", steps=2, neighbours=[[0, 1], [2, 3]])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["out.edf", "out.fif", "bids"])
@pytest.mark.parametrize(("sfreq", "samples"), [(512, 10240), (173.61, 4097), (200, 1051)])
def test_mne_reads_back_the_microvolts_and_the_mark(name, sfreq, samples, tmp_path):
    signals = background(3, samples).astype("f4")
    writer_for(tmp_path / name, 3)(
        Export(signals, sfreq, "waveform_flow abc123", 42, simulated=False)
    )
    assert [path.name for path in tmp_path.iterdir()] == [name]
    if name == "bids":
        (path,) = mne_bids.find_matching_paths(tmp_path / name, extensions=".vhdr")
        raw = mne_bids.read_raw_bids(path, verbose="error")
        mark = path.fpath.with_suffix(".json").read_text()
    else:
        raw = mne.io.read_raw(tmp_path / name, verbose="error")
        mark = raw.info["description"] or raw.annotations.description[0]
    np.testing.assert_allclose(
        raw.get_data() * 1e6, signals, atol=np.ptp(signals) / 2**16 if name == "out.edf" else 1e-4
    )
    assert raw.info["sfreq"] == pytest.approx(sfreq, rel=1e-5)
    assert all(words in mark for words in ("SYNTHETIC", "abc123", "seed 42"))
    assert len(ingest(tmp_path / name).windows.rows["channel"].unique()) == 3


@pytest.mark.parametrize("sfreq", [173.61, 200, 999.41, 2048])
@pytest.mark.parametrize("seconds", [1.3, 12.3, 20])
def test_edflib_opens_an_export_of_any_length(sfreq, seconds, tmp_path):
    signals = background(2, round(sfreq * seconds)).astype("f4")
    export = Export(signals, sfreq, "noise", 0, True, labels=("injured", "healthy"))
    writer_for(path := tmp_path / "a.edf", 2)(export)
    with pyedflib.EdfReader(str(path)) as file:  # wraps EDFlib, which checks every time stamp
        np.testing.assert_allclose(file.readSignal(1), signals[1], atol=0.01)
        assert file.getSampleFrequency(1) == pytest.approx(sfreq, rel=1e-5)
        assert "label: healthy@@SYN002" in file.readAnnotations()[2]


def test_a_grid_from_the_command_line_is_valid_bids(tmp_path):
    generator().save(tmp_path / "g")
    run("ioecog", "sample-grid", "g,g", "g,g", "--seed", 3, "--out", "bids", cwd=tmp_path)
    raw = mne.io.read_raw(next(tmp_path.rglob("*.vhdr")), verbose="error")
    expected = ioecog.sample_grid([[generator()] * 2] * 2, seed=3).reshape(4, -1)
    np.testing.assert_allclose(raw.get_data() * 1e6, expected, atol=1e-3)
    report = json.loads(
        run("bids-validator-deno", tmp_path / "bids", "--json", DENO_NO_UPDATE_CHECK="1")
    )
    assert report["summary"]["modalities"] == ["iEEG"]
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    rows = ingest(tmp_path / "bids").windows.rows.drop_duplicates("channel")
    assert rows[["grid_row", "grid_column"]].to_numpy().tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert "Brain Products" not in next(tmp_path.rglob("*_ieeg.json")).read_text()


def test_samples_as_raw_epochs_and_dataset():
    signals = generator().sample(4, seed=1)
    np.testing.assert_allclose(
        generator().sample_raw(4, seed=1).get_data(units="uV"), signals, rtol=1e-6
    )
    np.testing.assert_allclose(
        generator().sample_epochs(4, seed=1).get_data(units="uV")[:, 0], signals, rtol=1e-6
    )
    ((batch,),) = torch.utils.data.DataLoader(generator().sample_dataset(4, seed=1), batch_size=4)
    np.testing.assert_array_equal(batch, signals)


def test_the_oversampler_balances_training_folds_alone():
    windows = np.r_[background(40, 256), background(20, 256, 1, rms=400)]
    classes = np.repeat(["a", "b"], [40, 20])
    sampler = ioecog.Oversampler(128, model="envelope_gan", steps=2, random_state=0)
    more, labels = sampler.fit_resample(windows, classes)
    np.testing.assert_array_equal(more[:60], windows)
    assert labels[60:].tolist() == ["b"] * 20 and more[60:].std(1) == pytest.approx(400, rel=0.1)
    assert len(sampler.fit_resample(np.r_[0 * windows[:1], windows[1:]], classes)[0]) == 80
    amplitude = FunctionTransformer(lambda x: np.log(x.std(1, keepdims=True)))
    result = cross_validate(
        make_pipeline(sampler, amplitude, LogisticRegression()),
        windows,
        classes,
        cv=2,
        return_estimator=True,
    )
    assert [fold[0].sampling_strategy_ for fold in result["estimator"]] == [{"b": 10}] * 2
    assert result["test_score"].tolist() == [1, 1]


@pytest.mark.parametrize("channels_last", [False, True])
def test_the_oversampler_returns_the_shape_that_it_got_and_keeps_channels_apart(channels_last):
    windows = np.stack([background(30, 256, rms=20), background(30, 256, 1, rms=400)], 1)
    given = windows.swapaxes(1, 2) if channels_last else windows
    sampler = ioecog.Oversampler(128, model="envelope_gan", steps=2, random_state=0)
    more, labels = sampler.fit_resample(given, [1] * 10 + [0] * 20)
    assert more.shape == (40, *given.shape[1:]) and sum(labels) == 20
    rms = more[30:].std(1 if channels_last else 2)
    assert np.median(rms, 0) == pytest.approx([20, 400], rel=0.2)


ODD_LABELS = ["a|b", "<b>x</b> & y", "癫痫", "a: b; c, d", "artifact", "007", "-1 *x*", "a\\n b"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["a.npz", "a.edf", "a.fif", "bids"])
def test_every_accepted_label_reads_back(name, tmp_path):
    assert all(map(is_portable, ODD_LABELS))
    signals = background(len(ODD_LABELS), 512).astype("f4")
    path = tmp_path / name
    writer_for(path, len(signals))(Export(signals, 128, "m", 0, True, labels=tuple(ODD_LABELS)))
    if name == "a.npz":
        found = np.load(path)["labels"].tolist()
    elif name == "bids":
        lines = next(path.rglob("*channels.tsv")).read_text("utf-8-sig").splitlines()
        found = [line.split("\t")[-1] for line in lines[1:]]
    else:
        notes = mne.io.read_raw(path, verbose="error").annotations
        by_channel = sorted((n["ch_names"], n["description"]) for n in notes if n["ch_names"])
        found = [text.removeprefix("label: ") for _, text in by_channel]
    assert found == ODD_LABELS
    if name != "a.npz":  # the label "artifact" marks no bad stretch
        assert ingest(path).windows.rows["channel"].nunique() == len(signals)


@pytest.mark.parametrize(("name", "signals"), [("a.edf", 640), ("A.FIF", 1), ("a.fif", 2048)])
def test_a_file_that_would_not_open_is_refused_beforehand(name, signals, tmp_path):
    with pytest.raises(ioecog.IoecogError, match=name):
        writer_for(tmp_path / name, signals)


def test_edflib_opens_the_largest_export(tmp_path):
    export = Export(background(639, 256).astype("f4"), 128, "m", 0, True, labels=("a",) * 639)
    writer_for(tmp_path / "A.EDF", 639)(export)
    with pyedflib.EdfReader(str(tmp_path / "A.EDF")) as file:
        assert file.signals_in_file == 639
