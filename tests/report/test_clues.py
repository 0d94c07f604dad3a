"""The judges' clues as sentences."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from ioecog.evaluation.judges import JUDGES
from ioecog.evaluation.tables import Comparison
from ioecog.report.clues import NUMBER, SENTENCES, clue_sentence, strongest_clues

SFREQ = 256
SECONDS = np.arange(8 * SFREQ) / SFREQ
NOISE = np.random.default_rng(0).standard_normal((12, len(SECONDS)))
IS_LOUD = SECONDS % 2 < 0.5
IS_SPIKE = np.arange(len(SECONDS)) % 200 == 100


def sine(hz):
    return np.sin(2 * np.pi * hz * SECONDS)


# What is done to noise, and what each judge must then be able to say.
CHANGES = {
    "louder": (3 * NOISE, ["The amplitude is higher"]),
    "alpha": (
        NOISE + 2 * sine(10),
        [
            "Alpha activity just above 10 Hz is relatively stronger",
            "Alpha activity near 10 Hz is relatively stronger",
            "A rhythm at 10 Hz stands out more",
            "Alpha activity at 8–16 Hz is steadier",
        ],
    ),
    "hum": (
        NOISE + 0.5 * sine(50),
        ["A narrow line at 50 Hz, such as a hum leaves, is stronger", "from 48 Hz is stronger"],
    ),
    "bursts": (
        NOISE * (1 + 4 * IS_LOUD),
        [
            "Beta activity near 21.8 Hz comes more in bursts",
            "Beta activity near 21.8 Hz waxes and wanes more than",
            "Beta activity near 21.8 Hz waxes and wanes more in cycles of about 1.8 s",
            "The largest bursts of beta activity near 21.8 Hz stand out more",
            "near 21.8 Hz and gamma activity near 44.8 Hz wax and wane together more",
            "Beta activity at 16–32 Hz comes more in bursts",
            "Bursts of beta activity at 16–32 Hz are longer",
            "at 16–32 Hz and bursts in the octave below coincide more",
            "Waves of up to 35.2 ms come more in bursts",
            "Steep flanks of up to 35.2 ms pause more",
            "Runs of fine details of up to 35.2 ms more often last for 46.9 ms",
        ],
    ),
    "negative spikes": (
        NOISE - 20 * IS_SPIKE,
        [
            "Large deflections lean more to the negative side",
            "Large transients, such as spikes, are more prominent",
            "The largest deflections stand out more",
            "Sudden, sharp deflections are more prominent",
        ],
    ),
    "slow rises and sudden falls": (
        NOISE + 20 * signal.sawtooth(2 * np.pi * 3 * SECONDS),
        ["The steepest flanks more often go negative"],
    ),
    "a seam": (
        NOISE + 20 * (SECONDS >= 4),
        [
            "4 s into the window, the trace jumps more",
            "6 s into the window, the baseline is more positive",
        ],
    ),
    "a loud start": (
        NOISE * (1 + 9 * (SECONDS < 0.25)),
        [
            "very start, the trace is rougher",
            "very end, the trace is smoother",
            "0.125 s into the window, fast activity is stronger",
        ],
    ),
}


def measures(signals, sfreq):
    return pd.concat([measure(signals, sfreq) for measure in JUDGES.values()], axis=1)


def test_every_measure_of_every_judge_has_a_sentence_in_each_direction():
    names = {*measures(NOISE[:2], 128), *measures(NOISE[:2], 4096)}
    assert {NUMBER.sub("#", name) for name in names} == set(SENTENCES)
    for name in names:
        above, below = clue_sentence(name, 1), clue_sentence(name, -1)
        assert above != below
        assert not re.search(r"[][{}|#]|e\+|kernel|[Kk]urtosis|[Ss]kew", above + below)


@pytest.mark.parametrize(("changed", "expected"), CHANGES.values(), ids=CHANGES)
def test_a_planted_change_is_told_in_the_right_direction(changed, expected):
    before, after = measures(NOISE, SFREQ), measures(changed, SFREQ)
    gaps = (after.mean() - before.mean()) / before.std()
    told = "\n".join(clue_sentence(name, gap) for name, gap in gaps[gaps.abs() > 1].items())
    assert [words for words in expected if words not in told] == []


@pytest.mark.parametrize(("windows", "may_be_chance"), [(20, True), (200, False)])
def test_a_gap_counts_only_if_the_windows_are_enough_for_its_size(windows, may_be_chance):
    scores = {f"{judge}_auc": 0.5 for judge in JUDGES}
    scores |= {"bursts_auc": 0.9, "scored_windows": windows}
    comparison = Comparison(
        scores=pd.DataFrame(
            {"set": "synthetic", "measure": list(scores), "value": scores.values()}
        ),
        clues=pd.DataFrame(
            {
                "judge": ["lines", "bursts"],
                "clue": ["Line at 50 Hz", "Changes from 0.206 Hz up in the amplitude at 10 Hz"],
                "deviations": [2, -0.8],
            }
        ),
    )
    sentence = (
        "Alpha activity near 10 Hz waxes and wanes less in cycles of about 3.4 s than in real "
        "signals."
    )
    assert strongest_clues(comparison) == [("bursts", sentence, 0.8, may_be_chance)]
