"""`score_events`, on tables whose scores can be counted by eye."""

import numpy as np
import pandas as pd
import pytest
from bumps import bumps
from scipy.optimize import linear_sum_assignment

from ioecog import IoecogError, detect_spikes, score_events
from ioecog.evaluation.detections import count_hits


def table(onsets, channel=0, **columns):
    return pd.DataFrame({"channel": channel, "onset": np.array(onsets, float), **columns})


def counts(found, events, **options):
    scores = score_events(found, events, **options)
    return scores["hits"], scores["misses"], scores["false_detections"]


SPIKES = table([1, 2, 3, 4], duration=0.2, kind="spike", peak=[1.1, 2.1, 3.1, 4.1])
BOTH = pd.concat([SPIKES, table([1, 9], duration=0.1, kind="ripple", peak=[1.05, 9.05])])


def test_each_event_is_matched_once_and_on_its_own_channel():
    found = table([1.1, 1.12, 2.1, 3.1, 7], channel=[0, 0, 0, 1, 0])
    scores = score_events(found, SPIKES, minutes=2)
    assert (scores["sensitivity"], scores["precision"], scores["f1"]) == (2 / 4, 2 / 5, 4 / 9)
    assert scores["false_per_minute"] == 1.5
    assert np.isnan(score_events(found, SPIKES)["false_per_minute"])


def test_peaks_are_compared_if_both_tables_have_them():
    found = table([1, 2], duration=0.2, peak=[1.15, 2.16])
    assert counts(found, SPIKES) == (1, 3, 1)
    assert counts(found, SPIKES, tolerance=0.06) == (2, 2, 0)
    assert counts(found, SPIKES.drop(columns="peak")) == (2, 2, 0)
    assert counts(table([0.94, 1.95, 3.25, 4.26]), SPIKES) == (2, 2, 2)


def test_long_intervals_gain_nothing():
    assert counts(table([0], duration=10), SPIKES) == (0, 4, 1)
    assert counts(table([0] * 4, duration=10), SPIKES) == (0, 4, 4)


@pytest.mark.parametrize("seed", range(10))
def test_the_matching_is_the_largest_possible(seed):
    moments, starts, lengths = np.random.default_rng(seed).random((3, 30))
    stops = starts + 0.1 * lengths
    within = (starts <= moments[:, None]) & (moments[:, None] <= stops)
    best = within[linear_sum_assignment(within, maximize=True)].sum()
    assert count_hits(moments, starts, stops) == best


def test_only_the_kinds_that_were_looked_for_are_scored(capsys):
    assert counts(table([1.1], kind="spike"), BOTH) == (1, 3, 0)
    assert counts(table([1.1, 2.1], trial_type="Ripple"), BOTH) == (1, 1, 1)
    mixed = table([1, 9.05, 9.05], kind=["spike", "spike", "ripple"], peak=[1.1, 9.05, np.nan])
    assert counts(mixed, BOTH) == (2, 4, 1)
    assert counts(mixed, BOTH, kind="ripple") == (1, 1, 0)
    assert counts(table([9.05]), BOTH, kind="ripple") == (1, 1, 0)
    assert counts(table([9.05], kind="ripple"), SPIKES) == (0, 0, 1)
    assert not capsys.readouterr().err
    assert counts(table([9.05]), BOTH) == (0, 4, 1)
    assert "scored as spikes" in capsys.readouterr().err


def test_empty_tables_are_no_error():
    nothing = detect_spikes(np.random.default_rng(0).normal(0, 20, 5120), 512, threshold=1000)
    assert counts(nothing, BOTH) == (0, 4, 0)
    scores = score_events(pd.DataFrame(), BOTH, minutes=1)
    assert scores["sensitivity"] == scores["f1"] == scores["false_per_minute"] == 0
    assert np.isnan(scores["precision"])
    scores = score_events(table([1, 2]), SPIKES[:0], minutes=4)
    assert np.isnan(scores["sensitivity"]) and scores["false_per_minute"] == 0.5


def test_a_detector_scores_alike_on_arrays_raws_and_epochs():
    signals, events = bumps().sample_events(3, 20, seed=0)
    scores = score_events(detect_spikes(signals, 512), events)
    assert scores["sensitivity"] >= 0.9 and scores["precision"] >= 0.9
    for given in (bumps().sample_raw(3, 20, seed=0), bumps().sample_epochs(3, 20, seed=0)):
        assert score_events(detect_spikes(given), events) == pytest.approx(scores, abs=1)
    shifted = events.assign(onset=events["onset"] + 1, peak=events["peak"] + 1)
    assert score_events(detect_spikes(signals, 512), shifted)["hits"] == 0


def test_the_minutes_survive_a_choice_of_rows():
    _, events = bumps().sample_events(3, 40, seed=0)
    for chosen in (events[events["size"] > 5], events.query("size > 99")):
        assert score_events(table([1], kind="spike"), chosen)["false_per_minute"] == 0.5


def test_exported_names_are_rows_and_other_names_must_agree():
    assert counts(table([1.1, 2.1], ["SYN001", "SYN002"]), SPIKES) == (1, 3, 1)
    assert counts(table([1.1], 999), SPIKES.assign(channel="SYN1000")) == (1, 3, 0)
    assert counts(table([1.1, 2.1], ["G1", "G2"]), SPIKES.assign(channel="G1")) == (1, 3, 1)
    assert (
        counts(table([1.1, 2.1], "G1", epoch=[0, 1]), SPIKES.assign(channel="G1", epoch=0))[0] == 1
    )
    with pytest.raises(IoecogError, match="count from 0"):
        score_events(table([1, 1], [1, 2]), bumps().sample_events(2)[1])


@pytest.mark.parametrize(
    ("found", "options", "words"),
    [
        (table([1], "ch1"), {}, "'ch1' cannot be matched"),
        (table([1], "SYN001-SYN002"), {}, "cannot be matched"),
        (table([1], epoch=0), {}, "within epochs"),
        (table([1], kind="ied"), {}, "the kind 'ied'"),
        (table([1], kind="ied"), {"kind": "spike"}, "the kind 'ied'"),
        (table([np.nan]), {}, "needs a channel and an onset"),
        (table([1], duration=-1), {}, "negative"),
        (table([1], peak="soon"), {}, "numbers of seconds"),
        (table([1]).drop(columns="channel"), {}, "columns channel and onset"),
        ([1.0], {}, "must be a DataFrame"),
        (table([1]), {"kind": "spikes"}, "kind must be"),
        (table([1]), {"tolerance": -1}, "tolerance must be"),
        (table([1]), {"minutes": 0}, "minutes must be"),
    ],
)
def test_what_cannot_be_scored_is_refused(found, options, words):
    with pytest.raises(IoecogError, match=words):
        score_events(found, SPIKES, **options)
