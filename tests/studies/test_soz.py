import numpy as np
import pandas as pd
import pytest
import writers
from helpers import background, run_study, write_bids, write_edf
from scipy import stats

from ioecog import IoecogError
from ioecog.learning.labelled import Labelled
from ioecog.params.files import override
from ioecog.recordings.formats.marks import Span
from ioecog.studies.soz import bayes, channels, seconds
from ioecog.studies.soz.labelling import read_labelled, type_seconds
from ioecog.studies.soz.params import UNTRAINED, Experiments, Params


def test_the_smoke_preset(tmp_path):
    metrics, page = run_study("soz", tmp_path, idle="experiments.umap_components")
    assert (
        metrics["segment_types_f1"] > 0.75
        and metrics["spike_rate_auc"] > 0.7
        and metrics["soz_auc_biomarkers"] > 0.7
    )
    assert {"segment_types_f1_untrained", "soz_auc_untrained"} <= set(metrics)
    assert metrics["pathology_kappa"] > 0 and "ripple_block_amplitude_auc" in metrics
    assert "upper bound" in page and "above Nyquist at 512 Hz: fast ripple rate" in page


def test_kernel_bayes_matches_scipy_and_finds_what_a_gaussian_cannot():
    rng = np.random.default_rng(0)
    two_humps, one = rng.choice([-2, 2], 400) + rng.normal(0, 0.4, 400), rng.normal(0, 2, 100)
    asked = np.array([-2.0, -1, 0, 1.5])
    densities = [stats.gaussian_kde(values)(asked) for values in (two_humps, one)]
    ours = bayes.kernel_bayes(
        Labelled(np.r_[two_humps, one][:, None], np.repeat([1, 0], [400, 100])), asked[:, None]
    )
    np.testing.assert_allclose(ours, densities[0] / sum(densities), atol=0.02)
    assert ours[0] > 0.5 > ours[2]


def test_pca_keeps_the_share_of_variance():
    sources = np.random.default_rng(0).standard_normal((500, 3))
    features = sources[:, [0] * 6 + [1] * 3 + [2]]
    assert [bayes.fit_pca(features, share)(features).shape[1] for share in (0.5, 0.85, 0.95)] == [
        1,
        2,
        3,
    ]


def test_a_patients_signature_flatters_only_the_random_split():
    rng, patient = np.random.default_rng(0), np.arange(2400) // 60
    features = np.eye(40)[patient] + rng.normal(0, 0.05, (2400, 40))
    labels = pd.Series(np.where(patient % 2, "SOZ", "other"))
    table = seconds.separability(
        np.stack([features] * 2), labels, patient // 20, Experiments(repeats=1), 0
    )
    scores = table.groupby("tested_on")["f1"].mean()
    assert scores[seconds.RANDOM] > 0.9 and scores[seconds.HELD_OUT] < 0.65


def test_umap_separates_what_is_separate(monkeypatch):
    # Compiling UMAP takes far longer than interpreting it on so few rows.
    monkeypatch.setattr("numba.core.config.DISABLE_JIT", True)
    # Starting numba's threads would give every later training in this process several too.
    monkeypatch.setattr("numba.get_num_threads", lambda: 1)
    monkeypatch.setattr("numba.set_num_threads", lambda _: None)
    classes = np.arange(60) % 2
    features = np.random.default_rng(0).standard_normal((60, 8)) + 4 * classes[:, None]
    reduce = bayes.fit_reduction(features[:40], Experiments(reduction="umap", umap_components=2), 0)
    points = reduce(features[40:])
    called = bayes.kernel_bayes(Labelled(reduce(features[:40]), classes[:40]), points) > 0.5
    assert points.shape == (20, 2) and (called == classes[40:]).all()


def test_auroc_and_mann_whitney_by_hand():
    rates = pd.DataFrame(
        {
            "group": list("aaaaaabb"),
            "soz": [1, 1, 1, 0, 0, 0, 0, 0],
            "rate": [4, 5, 6, 1, 2, 3, 4.5, np.nan],
        }
    )
    tables = channels.biomarker_tests(rates, ["rate"])
    assert tables["biomarkers_patients"].iloc[:, 2:].to_numpy().tolist() == [
        [1, pytest.approx(2 / 20), 6]
    ]
    assert tables["biomarkers_group"]["auc"].item() == pytest.approx(11 / 12)


def test_kappa_between_zone_and_pathology_by_hand():
    counts = {
        (1, "pathological"): 20,
        (1, "physiological"): 5,
        (0, "pathological"): 10,
        (0, "physiological"): 15,
        (1, "noise"): 7,  # the last three do not count
        (1, None): 7,
        (-1, "pathological"): 7,
    }
    rows = pd.DataFrame(list(counts), columns=["soz", "type"]).astype({"type": "string"})
    rows = rows.loc[rows.index.repeat(list(counts.values()))].reset_index(drop=True)
    # The labels agree in 70%, and would in 50% by chance.
    expected = [(0.7 - 0.5) / (1 - 0.5), 2 * 20 / (2 * 20 + 5 + 10), 50]
    assert seconds.zone_against_pathology(rows).iloc[0].tolist() == pytest.approx(expected)
    assert seconds.zone_against_pathology(rows[rows["soz"] == 1]).empty


def test_a_blocks_amplitude_is_the_mean_over_its_events_and_zero_without_any():
    rows = pd.DataFrame(
        {"recording": "r", "channel": [*"aaabb"], "start_seconds": [0, 300, 600, 0, 300]}
    )
    markers = pd.DataFrame(
        {"spike_rate": [3, 1, 0, 0, 2], "spike_amplitude": [100, 500, np.nan, np.nan, 80]}
    )
    amplitudes = channels.block_amplitudes(markers, rows, 600)
    assert amplitudes.to_dict("list") == {"spike_block_amplitude": [200, 200, 0, 80, 80]}


def test_a_left_out_patient_is_scored_with_the_autoencoder_that_never_saw_it():
    rng, soz, patient = np.random.default_rng(0), np.arange(240) % 2, np.arange(240) // 30
    rows = pd.DataFrame(
        {
            "recording": patient,
            "channel": np.arange(240),
            "start_seconds": 0,
            "group": patient,
            "soz": soz,
            "fold": patient % 2,
        }
    )
    learned = rng.standard_normal((2, 240, 3))
    learned[0] += 5 * soz[:, None]  # only the first autoencoder's features tell anything
    markers = pd.DataFrame({"spike_rate": 10 * soz + rng.random(240)})
    scores = channels.leave_one_out(markers, learned, learned[[1, 1]], rows, Experiments())
    aucs = scores.pivot(index="patient", columns="features", values="auc")
    assert (
        (aucs["biomarkers"] == 1).all()
        and aucs["autoencoder"][::2].min() > 0.99
        and aucs["autoencoder"][1::2].max() < 0.8
        and aucs[UNTRAINED].max() < 0.8
    )
    gaps = pd.DataFrame(
        {"patient": [*range(6)] * 2, "features": np.repeat(["a", "b"], 6)}
        | dict.fromkeys(channels.SCORES, (*range(1, 7), *[0] * 6))
    )
    assert channels.paired_tests(gaps)["p"].tolist() == [2 / 2**6] * 3


def test_seconds_get_the_type_that_fills_them():
    marks = {
        "pathological": [Span(1.2, 1.3, frozenset(["a1"])), Span(0, 9, frozenset(["a2"]))],
        "noise": [Span(2.8, 4)],
    }
    assert type_seconds(marks, "A1", np.arange(5)).tolist() == [
        "physiological",
        "pathological",
        None,
        "noise",
        "physiological",
    ]


def test_clips_with_a_category_and_a_soz_column(tmp_path):
    kinds = [
        ("pathology", "1"),
        ("physiology", "0"),
        ("Powerline interference", "0"),
        ("noise", ""),
    ]
    for number in range(4):
        write_edf(tmp_path / f"{number}.edf", background(1, 768, number), 256)
    lines = "".join(f"{n}.edf,p{n},{kind},{soz}\n" for n, (kind, soz) in enumerate(kinds))
    (tmp_path / "recordings.csv").write_text("path,subject,category,soz\n" + lines)
    params = override(Params(), [f"data.source={tmp_path}", "ingest.window_seconds=3"])
    windows, _, types = read_labelled(params)
    assert windows.rows["soz"].tolist() == [1, 0, 0, -1]
    assert types["type"][::3].tolist() == ["pathological", "physiological", "mains", "noise"]
    (tmp_path / "recordings.csv").write_text(
        "path,subject,category,soz\n" + lines.replace("noise", "nose")
    )
    with pytest.raises(IoecogError, match="category is 'nose'"):
        read_labelled(params)


def test_bonn_is_f_against_n(real_data):
    windows, skipped, _ = read_labelled(override(Params(), [f"data.source={real_data / 'bonn'}"]))
    assert windows.rows.groupby(windows.rows["recording"].str[0])["soz"].mean().to_dict() == {
        "F": 1,
        "N": 0,
    }
    assert (
        sum("label ictal" in entry.reason for entry in skipped) == 100
        and "too few patients" in windows.about["notes"][1]
    )


def test_marks_name_their_contacts_seizures_stay_out_and_runs_share_contacts(tmp_path):
    def write(task, seed, marked="A1-A2"):
        tables = {
            "channels": "name,resected\nA1,yes\nA2,no\nA3,no\n",
            "events": f"onset,duration,trial_type,channel\n0,10,pathological,{marked}\n",
        }
        write_bids(tmp_path, f"sub-1_task-{task}", background(3, 2560, seed), **tables)

    for seed, task in enumerate(["rest", "sleep", "ictal"]):
        write(task, seed)
    params = override(Params(), [f"data.source={tmp_path}"])
    windows, _, types = read_labelled(params)
    assert types["type"][::10].tolist() == ["pathological", "pathological", "physiological"] * 2
    assert "no column soz" in windows.about["notes"][0]
    markers = pd.DataFrame({"rate": [1, 2, 3, 3, 4, 5]})
    assert channels.channel_biomarkers(markers, windows.rows.assign(group=1))["rate"].tolist() == [
        2,
        3,
        4,
    ]
    write("rest", 0, "B7")
    with pytest.raises(IoecogError, match="no channel of its recording: B7"):
        read_labelled(params)


def test_marks_follow_the_clock_across_a_pause(tmp_path):
    tables = {
        "channels": "name,resected\nA1,yes\nA2,no\nA3,no\n",
        "events": "onset,duration,trial_type\n312,1,pathological\n",
    }
    made = writers.made(["A1", "A2", "A3"], seconds=20, pause=10)
    writers.edf(write_bids(tmp_path, "sub-1_task-rest", made.microvolts, **tables), made)
    params = override(Params(), [f"data.source={tmp_path}", "ingest.window_seconds=4"])
    windows, _, types = read_labelled(params)
    starts = (windows.rows["start_seconds"].to_numpy()[:, None] + np.arange(4)).ravel()
    assert starts[types["type"].fillna("") == "pathological"].round().tolist() == [12] * 3
