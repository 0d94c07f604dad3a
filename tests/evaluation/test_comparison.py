"""Known failures go in, and the right measure must catch each."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import run, spiky, tone, write_edf
from scipy import fft, stats

import ioecog
from ioecog.evaluation import fidelity
from ioecog.evaluation.diversity import manifold_scores
from ioecog.evaluation.realism import judge_realism
from ioecog.evaluation.selection import choose
from ioecog.evaluation.sets import phase_surrogates
from ioecog.evaluation.standalone import compare_given
from ioecog.params.pipeline import Params
from ioecog.signals.windows import Windows

SFREQ = 128
TRAIN, TEST, UNSEEN = (spiky(120, seed=seed) for seed in range(3))


def score(synthetic):
    return ioecog.evaluate(TEST, synthetic, SFREQ, train=TRAIN)


def detection_auc(real, other, seed):
    return judge_realism(real, other, seed).scores["detection_auc"]


def test_unseen_real_data_passes_everything():
    scores = score(UNSEEN)
    assert scores["detection_auc"] < 0.62 and scores["membership_auc"] < 0.6
    assert scores["coverage"] > 0.88 and scores["copy_rate"] <= 0.02
    assert scores["spectral_error_db"] < 0.5 and scores["amplitude_ratio"] == pytest.approx(
        1, abs=0.12
    )


def test_copies_are_caught_when_shifted_rescaled_flipped_and_noisy():
    rng = np.random.default_rng(0)
    disguised = [
        np.roll(x, rng.integers(1024)) * rng.choice([-2, -0.5, 0.7]) + rng.normal(20, 2, 1024)
        for x in TRAIN
    ]
    scores = score(np.array(disguised))
    assert scores["copy_rate"] == 1 and scores["membership_auc"] > 0.99


def test_a_few_copies_are_counted_against_real_when_no_training_data_is_named():
    assert ioecog.evaluate(TEST, np.r_[UNSEEN[:90], TEST[:10]], SFREQ)[
        "copy_rate"
    ] == pytest.approx(0.1, abs=0.011)


def test_a_collapsed_mode_keeps_precision_and_loses_coverage():
    typical = UNSEEN[np.argsort(stats.kurtosis(UNSEEN, axis=1))[60]]
    scores = score(typical + np.random.default_rng(0).normal(0, 1, (120, 1024)))
    assert scores["coverage"] < 0.25 and scores["recall"] < 0.1 and scores["precision"] > 0.8


def test_phase_surrogates_keep_the_spectrum_and_are_detected():
    surrogates = phase_surrogates(UNSEEN, 0)
    np.testing.assert_allclose(np.abs(fft.rfft(surrogates)), np.abs(fft.rfft(UNSEEN)), rtol=1e-4)
    scores = score(surrogates)
    assert (
        scores["detection_auc"] > 0.95
        and scores["spectral_error_db"] < 0.5
        and scores["copy_rate"] == 0
    )


def test_a_tilted_spectrum_shows_in_decibels():
    scores = score(fft.irfft(fft.rfft(UNSEEN) * (fft.rfftfreq(1024, 1 / SFREQ) / 4) ** 0.4))
    assert scores["spectral_error_db"] > 2 and scores["detection_auc"] > 0.9


@pytest.mark.parametrize("factor", [3, 1e-6])
def test_a_wrong_amplitude_shows_as_itself(factor):
    scores = score(UNSEEN * factor)
    assert (
        scores["amplitude_ratio"] == pytest.approx(factor, rel=0.12, abs=1e-4)
        and scores["spectral_error_db"] < 0.5
    )
    assert scores["detection_auc"] > 0.9


def test_the_detector_cannot_memorise_patients():
    def patients(seed):  # 30 patients, whose windows are near twins
        return spiky(30, seed=seed).repeat(6, 0) + np.random.default_rng(seed).normal(
            0, 1, (180, 1024)
        )

    groups = np.arange(30).repeat(6)
    assert detection_auc(Windows.of(patients(1), SFREQ), Windows.of(patients(2), SFREQ), 0) > 0.95
    assert detection_auc(*(Windows.of(patients(s), SFREQ, group=groups) for s in (1, 2)), 0) < 0.7


def test_manifold_scores_by_hand():
    real, other = np.array([[0.0], [1], [2], [10]]), np.array([[0.4], [0.6], [30], [31]])
    assert manifold_scores(real, other, neighbours=1) == {
        "precision": 0.5,
        "recall": 0,
        "density": 1,
        "coverage": 0.5,
    }


def test_wasserstein_agrees_with_scipy():
    a, b = (x / np.abs(x).max(1, keepdims=True) for x in (TRAIN[:3], TEST[:1]))
    expected = [stats.wasserstein_distance(x, b[0]) for x in a]
    assert fidelity.wasserstein_pairs(a, b, bins=400) == pytest.approx(expected, abs=0.002)
    assert len(fidelity.wasserstein_pairs(a, None, 30)) == 3


def test_scalograms_peak_at_true_frequencies():
    maps = fidelity.scalograms(np.array([tone(7, 512, 4), tone(21, 512, 4)]), 512)
    assert fidelity.SCALOGRAM_HZ[maps.mean(2).argmax(1)] == pytest.approx([7, 21], abs=1)
    assert list(fidelity.scalogram_similarity(maps[0], maps[0]).values()) == pytest.approx(
        [1, 1, 1, 0], abs=1e-5
    )
    assert fidelity.scalogram_similarity(*maps)["scalogram_pearson"] == pytest.approx(
        stats.pearsonr(maps[0].ravel(), maps[1].ravel())[0]
    )


@pytest.mark.parametrize("depth", [0, 0.8])
def test_coupling_is_half_the_modulation_depth(depth):
    slow = tone(2, 512, 20, 1)
    coupled = fidelity.phase_amplitude_coupling(
        (slow + (1 + depth * slow) * tone(45, 512, 20, 0.1))[None], 512
    )
    assert coupled == pytest.approx([depth / 2], abs=0.01)


def test_one_dominant_patient_does_not_hide_a_fault():
    real = Windows.of(TEST[:60], SFREQ, group=np.repeat([0, 1], [59, 1]))
    assert detection_auc(real, Windows.of(UNSEEN * 2.5, SFREQ), 0) > 0.9


def test_short_copies_of_the_ends_of_training_windows_are_found():
    assert score(TRAIN[:, -600:])["copy_rate"] == 1


def test_a_generator_that_copies_is_never_eligible_and_loses_to_a_worse_one():
    table = choose(
        pd.DataFrame(
            {
                "cluster": [0, 0, 0, 1, 1],
                "trained_enough": [True] * 4 + [False],
                "panel_score": [0.5, 0.9, 0.6, 0.5, 1],
                "validation_score": [0.1, 0.2, 0.5, 0.1, 9],
                "copy_rate": [0.3, 0, 0, 0.3, 0],
            }
        ),
        0.02,
    )
    assert table["chosen"].tolist() == [False, False, True, True, False]
    assert table["eligible"].tolist() == [False, True, True, False, True]


def test_one_copy_in_a_hundred_is_found_and_none_can_be_without_the_training_data():
    synthetic = np.r_[spiky(1980, 256, 5), TRAIN[:20, :256]]
    found = ioecog.evaluate(TEST[:40], synthetic, SFREQ, train=TRAIN)
    assert found.verdicts.loc["Copying?", "answer"] == "Yes" and found["sure_copies"] >= 15
    blind = ioecog.evaluate(TEST[:40], TRAIN[:40], SFREQ)
    assert blind.verdicts.loc["Copying?", "answer"] == "Not measured"


def test_the_command_scores_arrays_against_recordings(tmp_path):
    write_edf(tmp_path / "real" / "a.edf", TEST[:40], SFREQ)
    np.savez(tmp_path / "copies.npz", signals=np.tile(TEST[:20], 2), sfreq=SFREQ)
    run(
        "ioecog",
        "evaluate",
        tmp_path / "real",
        tmp_path / "copies.npz",
        "--out",
        tmp_path / "out",
        "--set",
        "ingest.window_seconds=8",
    )
    scores = json.loads((tmp_path / "out" / "metrics.json").read_text())
    assert scores["copy_rate"] == 1 and scores["coverage"] > 0.5 and "detection_auc" in scores
    page = (tmp_path / "out" / "report.html").read_text()
    assert "it copies recorded signal. <small>40 of 40 windows match" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"synthetic": UNSEEN[:3]}, "too few"),
        ({"synthetic": UNSEEN * np.nan}, "not finite"),
        ({"real": TEST * 1e-6}, "volts"),
        ({"groups": [1, 2]}, "groups"),
        ({"train_groups": [1, 2]}, "train, which is not given"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ioecog.IoecogError, match=message):
        ioecog.evaluate(**{"real": TEST, "synthetic": UNSEEN, "sfreq": SFREQ} | arguments)


def test_every_set_is_scored_at_the_size_of_the_smallest():
    given = [Windows.of(x, SFREQ) for x in (TEST, UNSEEN[:40], TRAIN)]
    scores = compare_given(*given, Params())[0].scores.set_index(["measure", "set"])["value"]
    assert scores["scored_windows"].to_dict() == dict.fromkeys(
        ["synthetic", "training data", "phase surrogates"], 40
    )
    assert scores["coverage", "synthetic"] == pytest.approx(
        scores["coverage", "training data"], abs=0.15
    )


def test_the_spectral_error_reaches_nyquist():
    louder = fft.irfft(fft.rfft(UNSEEN) * np.where(fft.rfftfreq(1024) > 0.44, 10, 1))
    real = Windows.of(TEST, SFREQ)
    errors = [fidelity.spectral_error_db(real, Windows.of(x, SFREQ)) for x in (UNSEEN, louder)]
    assert errors[1] - errors[0] > 1  # one of 16 bands, by 20 dB
