"""Each judge finds a fault of its own kind, and none finds fault with real windows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import fft

from ioecog.evaluation.realism import judge_realism
from ioecog.evaluation.sets import phase_surrogates

pytestmark = pytest.mark.xdist_group("cohorts")


def judged(cohorts, change):
    real, other = cohorts
    return judge_realism(real, replace(other, signals=change(other.signals).astype("f4")), 0)


def test_other_patients_pass(cohorts):
    scores = judged(cohorts, lambda x: x).scores
    assert scores["detection_auc_low"] < 0.5 and scores["detection_auc"] < 0.62
    assert scores["detection_auc"] < scores["detection_auc_high"] < 0.75


def test_a_hum_of_four_thousandths_is_found_and_placed(cohorts):
    def hum(x):
        phases = np.random.default_rng(0).random((len(x), 1))
        wave = np.sqrt(2) * np.sin(2 * np.pi * (92 * np.arange(x.shape[1]) / 200 + phases))
        return x + 0.004 * x.std(1, keepdims=True) * wave

    scores, clues = judged(cohorts, hum)
    assert scores["detection_auc"] > 0.9 and scores["descriptors_auc"] < 0.62
    assert "Line at 92 Hz" in set(clues["clue"])


def test_seams_are_found_by_position(cohorts):
    def joined(x):
        return np.c_[
            x[:, :1024],
            np.roll(x, 1, 0)[:, 1024:]
            * x.std(1, keepdims=True)
            / np.roll(x, 1, 0).std(1, keepdims=True),
        ]

    scores, clues = judged(cohorts, joined)
    assert scores["position_auc"] > 0.8
    assert clues.query("judge == 'position'")["clue"].iloc[0].startswith("Jump at 5.12")


def test_lost_phases_above_20_hz_are_found_in_waveform_and_bursts_but_not_the_spectrum(cohorts):
    def scrambled(x):
        high = fft.rfftfreq(x.shape[1], 1 / 200) > 20
        return fft.irfft(np.where(high, fft.rfft(phase_surrogates(x, 0)), fft.rfft(x)))

    scores = judged(cohorts, scrambled).scores
    assert scores["waveform_auc"] > 0.75 and scores["bursts_auc"] > 0.85
    assert scores["detection_auc"] == max(v for k, v in scores.items() if k.endswith("_auc"))
