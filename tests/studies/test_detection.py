import numpy as np
import pandas as pd
import pytest
import torch
from helpers import background, run_study, tone, write_bids, write_edf

import ioecog
from ioecog import IoecogError
from ioecog.evaluation.binary import metrics_by
from ioecog.learning.labelled import Labelled
from ioecog.learning.supervised import fit_binary
from ioecog.params.files import override
from ioecog.params.training import Supervised
from ioecog.recordings.formats.marks import Span
from ioecog.recordings.windowing.clips import Clips
from ioecog.studies.detection import folds
from ioecog.studies.detection.classifiers import LstmDetector
from ioecog.studies.detection.dataset import _capped, _features, _groups, plan_windows, read_dataset
from ioecog.studies.detection.gans import fit_gan
from ioecog.studies.detection.params import Folds, Gan, Lstm, Params
from ioecog.studies.shared.derived import WindowFeatures
from ioecog.studies.shared.seizures import Plan
from ioecog.studies.shared.tcp import on_tcp_montage

pytestmark = pytest.mark.xdist_group("detection")  # antropy compiles once per process


def test_the_smoke_preset(tmp_path):
    signals = background(20, 256) + np.arange(20)[:, None] % 2 * tone(5, 128, 2, 100)
    theirs = ioecog.fit(signals, 128, "envelope_gan", steps=1, labels=["quiet", "ictal"] * 10)
    theirs.save(tmp_path / "theirs")
    partner = f"partners.generators=[{tmp_path / 'theirs'}]", "partners.labels={quiet: interictal}"
    fewer = ["gan.models=[cramer]", "partners.windows=48"]
    metrics, page = run_study("detection", tmp_path / "lab", *partner, *fewer)
    assert metrics["forest_auc"] > 0.7 and all(word in page for word in ("Specificity", "Q-Q"))
    scores = pd.read_parquet(tmp_path / "lab/reports/evaluation/scores.parquet")
    added = {"ADASYN", "cramer", "waveforms", "partner 1", "noise", "shuffled labels"}
    assert added < set(scores["augmenter"])


def test_the_44_features_of_known_signals():
    from ioecog.studies.detection.features import named_features

    white = np.random.default_rng(0).normal(0, 10, 1280)
    columns = pd.DataFrame(
        named_features(
            np.array([tone(10, 256, 5, 20), white, tone(2, 256, 5) + tone(40, 256, 5, 10)]), 256
        )
    )
    sine, noise, mixed = (row for _, row in columns.iterrows())
    assert columns.shape == (3, 44) and np.isfinite(columns).all(axis=None)
    assert np.exp(
        sine[["alpha_power", "variance", "hjorth_activity", "mean_energy"]]
    ).tolist() == pytest.approx([200] * 4, rel=0.01)
    assert (
        sine["alpha_share"],
        np.exp(sine["kurtosis"]),
        sine["hjorth_complexity"],
    ) == pytest.approx((1, 1.5, 1), rel=0.01)
    assert sine["hjorth_mobility"] == pytest.approx(2 * np.sin(np.pi * 10 / 256), rel=0.01)
    # 10 Hz lies in the fourth octave, from 8 to 16 Hz; half of white noise lies in the first.
    assert sine["wavelet_share_4"] > 70 and noise["wavelet_share_1"] == pytest.approx(50, abs=4)
    assert (
        noise["sample_entropy"] == pytest.approx(2.18, abs=0.1)
        and noise["permutation_entropy_3"] > 0.99
    )
    assert np.exp(mixed["mode_sd"]) == pytest.approx(10 / np.sqrt(2), rel=0.05)  # the fast tone


def test_the_decomposition_index_by_hand():
    from ioecog.studies.detection.features import decomposition_index

    # The mean size is 4, and halved differences go 8, 0, 2, 6 -> 4, -2 -> 3.
    expected = np.log10(4 / 2 * (4 * (4 + 3) / 2 - 3 * (4 - 3) / 2))
    assert decomposition_index(np.array([[8.0, 0, 2, 6]])) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["vanilla", "conditional", "cramer", "wgan_gp"])
def test_each_gan_learns_a_known_distribution(name):
    rng, covariance = np.random.default_rng(0), [[1, 0.8], [0.8, 1]]
    rows = np.r_[
        rng.multivariate_normal([1, -1], covariance, 1000), rng.normal([-2, 2], 0.5, (1000, 2))
    ]
    steps = {"cramer": 250, "wgan_gp": 400}.get(name, 1400)
    settings = Gan(steps=steps, width=32, latent=4, learning_rate=2e-3, batch_size=192)
    made = fit_gan(name, Labelled(rows, np.repeat([1, 0], 1000)), 1, settings, 0)[0](2000)
    np.testing.assert_allclose(made.mean(0), [1, -1], atol=0.2)
    np.testing.assert_allclose(np.cov(made.T), covariance, atol=0.25)
    idle = settings.model_copy(update={"steps": 1})
    untrained = fit_gan(name, Labelled(rows, np.repeat([1, 0], 1000)), 1, idle, 0)[0](2000)
    assert not np.allclose(np.cov(untrained.T), covariance, atol=0.25)


@pytest.mark.parametrize("bidirectional", [False, True])
def test_the_lstm_has_two_layers_in_either_form(bidirectional):
    network = LstmDetector(44, Lstm(bidirectional=bidirectional))
    assert (network.lstm.num_layers, network.lstm.hidden_size, network.dense.in_features) == (
        2,
        10,
        10 + 10 * bidirectional,
    )
    assert network(torch.zeros(3, 19 * 44)).shape == (3, 1)


def test_early_stopping_keeps_the_best_epoch():
    rows, classes = np.array([[-1.0], [1]] * 4), np.arange(8) % 2
    network = torch.nn.Linear(1, 1, bias=False)
    torch.nn.init.zeros_(network.weight)
    # Validation says the opposite, so the first epoch is its best.
    curve = fit_binary(
        network,
        Labelled(rows, classes),
        Supervised(learning_rate=0.1),
        0,
        Labelled(rows, 1 - classes),
        patience=5,
    )
    assert curve[-1]["step"] == 6 and network.weight.item() == pytest.approx(0.1)


def test_windows_lie_within_a_seizure_or_clear_of_it():
    settings = override(Params(), ["ingest.margin_seconds=10"]).ingest
    free, ictal = plan_windows([Span(22, 34)], 60, settings)
    assert (free.tolist(), ictal.tolist()) == ([0, 5, 45, 50, 55], [22, 27])


def test_a_cap_on_windows_spreads_them_and_says_what_it_does_to_the_classes():
    plan = pd.DataFrame({"start_seconds": range(10), "truth": [0] * 8 + [1] * 2})
    ((_, kept),), (note,) = _capped([Plan(None, plan)], 2)
    assert kept["start_seconds"].tolist() == [0, 4, 8, 9] and "20.0% to 50.0%" in note


def test_a_cap_that_keeps_the_balance_of_the_classes_gives_no_warning():
    plan = pd.DataFrame({"start_seconds": range(8), "truth": [0] * 4 + [1] * 4})
    ((_, kept),), notes = _capped([Plan(None, plan)], 2)
    assert len(kept) == 4 and notes == []
    assert _capped([], 2) == ([], [])


def test_only_training_is_thinned_and_patients_stay_apart():
    rows = pd.DataFrame({"group": np.arange(1080) // 180, "truth": np.arange(1080) % 2})
    split = folds.split_fold(rows, (rows["group"] == 0).to_numpy(), Folds(ictal_share=0.1), 0)
    assert [rows["truth"][part].mean() for part in split] == [0.1, 0.1, 0.5]
    assert sorted(patient for part in split for patient in set(rows["group"][part])) == [*range(6)]


def test_nothing_is_fitted_on_test_patients():
    truth = (np.arange(60) % 3 == 0).astype(int)
    windows = background(60, 256)[:, None] + truth[:, None, None] * tone(5, 128, 2)
    short = ["gan.steps=2", "lstm.epochs=2", "forest.trees=5", "waveforms.steps=1"]
    params = override(Params(), [*Params.presets["smoke"], *short])
    split = folds.Split(*np.split(np.arange(60), [36, 48]))

    def first_test_row():
        rows = pd.DataFrame({"truth": truth, "waves": [{"a": own[0]} for own in windows]})
        data = WindowFeatures(_features(windows, 128), 128, rows, {"channels": ["a"]})
        return folds.run_fold(folds.Fold(0, split), data, {}, params)["predictions"].query(
            "row == 48"
        )

    before = first_test_row()
    windows[49:], truth[49:] = 20 * windows[49:], 1 - truth[49:]
    assert {"waveforms", "wgan_gp", "noise"} < set(before["augmenter"])
    np.testing.assert_allclose(before["probability"], first_test_row()["probability"], atol=1e-6)


def test_one_patients_seizures_are_left_out_whole():
    rows = pd.DataFrame({"subject": "a", "session": [*"112233"], "recording": [*"uvwxyz"]})
    groups, unit = _groups(rows.astype("string"))
    assert unit == "session" and pd.factorize(groups)[0].tolist() == [0, 0, 1, 1, 2, 2]
    assert _groups(rows.assign(session=None).astype("string"))[1] == "recording"


@pytest.fixture
def separable(tmp_path, monkeypatch):
    """The settings of a small study whose classes any classifier tells apart."""
    monkeypatch.setattr("ioecog.system.cores._cores", lambda: 1)
    lines = []
    for number in range(12):
        ictal = number % 2
        trace = background(1, 128 * (20 if ictal else 40), number)[0]
        np.save(tmp_path / f"{number}.npy", trace + ictal * tone(5, 128, len(trace) / 128, 100))
        lines.append(f"{number}.npy,p{number // 2},{ictal},128\n")
    (tmp_path / "recordings.csv").write_text("path,subject,label,sfreq\n" + "".join(lines))
    return [
        *Params.presets["smoke"],
        f"data.source={tmp_path}",
        "gan.models=[wgan_gp]",
        "gan.steps=3",
        "waveforms.steps=1",
        "forest.trees=8",
        "lstm.epochs=4",
        "lstm.batch_size=32",
        "lstm.learning_rate=0.02",
    ]


def test_a_study_of_shuffled_labels_scores_at_chance(separable):
    aucs = {}
    for shuffle in (False, True):
        params = override(Params(), [*separable, f"labels.shuffle={shuffle}"])
        data = read_dataset(params)[0]
        jobs = folds.plan_folds(data.rows, params)
        predictions = pd.concat(
            folds.run_fold(job, data, {}, params)["predictions"] for job in jobs
        )
        scores = metrics_by(predictions, ["classifier", "augmenter", "fold"])
        aucs[shuffle] = (
            scores.query("augmenter != 'shuffled labels'").groupby("classifier")["auc"].mean()
        )
    assert aucs[False].min() > 0.9 and (aucs[True] - 0.5).abs().max() < 0.12


def test_the_control_of_shuffled_labels_scores_at_chance_on_average(separable, monkeypatch):
    """One shuffle may score anything: by chance it favours a class, and so all of that class."""
    monkeypatch.setattr(folds, "fit_samplers", lambda *_, **__: ({}, {}))
    monkeypatch.setattr(folds, "augment", lambda train, *_: ({}, {"real": train.features}))
    params = override(Params(), separable)
    data = read_dataset(params)[0]
    jobs, accuracies = folds.plan_folds(data.rows, params), []
    for seed in range(50):
        seeded = override(params, [f"seed={seed}"])
        predictions = folds.run_fold(jobs[seed % len(jobs)], data, {}, seeded)["predictions"]
        assert set(predictions["augmenter"]) == {"shuffled labels"}
        accuracies.append(metrics_by(predictions, ["classifier"])["balanced_accuracy"])
    assert np.mean(accuracies, 0) == pytest.approx(0.5, abs=0.1)


def clip_list(folder, names):
    lines = []
    for number, own in enumerate(names):
        signals = (
            background(2, 384, number)
            * np.where(np.char.startswith(np.char.lower(own), "c"), 4, 1)[:, None]
        )
        write_edf(folder / f"{number}.edf", signals, 128, own)
        lines.append(f"{number}.edf,p{number // 2},{['Ictal', 'interictal'][number % 2]}\n")
    (folder / "recordings.csv").write_text("path,subject,label\n" + "".join(lines))
    return override(Params(), [f"data.source={folder}"])


def test_clips_match_channels_by_name_and_shorten_the_window(tmp_path):
    params = clip_list(tmp_path, [["C3", "T3"], ["EEG T7-REF", "c3"]] * 3)
    with (tmp_path / "recordings.csv").open("a") as file:
        file.write("copy.edf,p9,ictal\nother.edf,p9,preictal\n")
    for name in ("copy", "other"):
        (tmp_path / f"{name}.edf").write_bytes((tmp_path / "0.edf").read_bytes())
    data, skipped = read_dataset(params)
    assert data.features.shape == (6, 2, 44) and data.rows["truth"].tolist() == [1, 0] * 3
    assert (data.features[:, 0, 1] > data.features[:, 1, 1] + 1).all()  # C3 is the louder one
    assert "windows last 3 s" in data.about["notes"][0]
    assert {entry.recording: entry.reason[-20:] for entry in skipped} == {
        "copy.edf": "a duplicate of 0.edf",
        "other.edf": "tal and labels.ictal",
    }


def test_patients_with_their_own_contacts_are_summarised_over_channels(tmp_path):
    data, _ = read_dataset(clip_list(tmp_path, [[f"A{n // 2}", f"B{n // 2}"] for n in range(6)]))
    assert data.features.shape == (6, 5, 44) and (np.diff(data.features, axis=1) >= 0).all()


def tcp_of(names, signals):
    clips = Clips(np.array([signals], float), np.array([0]), names, [])
    derived = on_tcp_montage(clips, "a.edf")
    reasons = {entry.channel: entry.reason for entry in derived.skipped}
    return dict(zip(derived.names, derived.signals.sum(0).tolist(), strict=False)), reasons


def test_the_tcp_montage_is_temples():
    electrodes = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 A1 A2 FZ CZ PZ"
    names = [f"EEG {name}-REF" for name in electrodes.split()]
    pairs, reasons = tcp_of(names, np.eye(21))
    temple = (
        "FP1-F7 F7-T3 T3-T5 T5-O1 FP2-F8 F8-T4 T4-T6 T6-O2 A1-T3 T3-C3 C3-CZ CZ-C4 C4-T4 T4-A2 "
        "FP1-F3 F3-C3 C3-P3 P3-O1 FP2-F4 F4-C4 C4-P4 P4-O2"
    )
    weights = pd.DataFrame(pairs, index=electrodes.split())
    assert (weights.idxmax() + "-" + weights.idxmin()).tolist() == temple.split()
    assert list(reasons) == ["EEG FZ-REF", "EEG PZ-REF"]


def test_a_tcp_pair_is_taken_as_recorded_or_from_two_electrodes_of_one_reference():
    names = ["FP1-F7", "C3-A1", "P3-A1", "Cz-A2", "C4-A2", "P4-A2"]
    pairs, reasons = tcp_of(names, [[1, 2], [5, 9], [1, 1], [7, 3], [2, 4], [2, 4]])
    assert pairs == {"Fp1-F7": [1, 2], "Cz-C4": [5, -1], "C3-P3": [4, 8]}
    assert reasons == {"C4-P4": "its two electrodes have the same signal"}


def test_tcp_cancels_the_reference_and_refuses_implanted_contacts(tmp_path):
    params = override(clip_list(tmp_path, [["C3", "T3"]] * 6), ["ingest.reference=tcp"])
    for number in range(6):
        common = background(1, 384, number)[0]
        signals = [common, common + tone(8 + number, 128, 3, 20)]
        write_edf(tmp_path / f"{number}.edf", signals, 128, ["C3", "T3"])
    data, _ = read_dataset(params)
    assert data.about["channels"] == ["t7-c3"]
    assert data.about["processing"]["reference"] == "bipolar"
    left = [waves["t7-c3"].std() for waves in data.rows["waves"]]
    assert left == pytest.approx([20 / np.sqrt(2)] * 6, rel=0.05)
    clip_list(tmp_path, [["G1", "G2"]] * 6)
    with pytest.raises(IoecogError, match="no pair of scalp electrodes"):
        read_dataset(params)


def test_data_without_seizures_is_refused(tmp_path):
    write_bids(tmp_path, "sub-1_task-a", background(1, 2560))
    with pytest.raises(IoecogError, match="no ictal window"):
        read_dataset(override(Params(), [f"data.source={tmp_path}"]))
