"""Signals are put together from a model's pieces, and come with their events."""

import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bumps import Bumps, bumps

import ioecog
from ioecog.features.detectors.ripples import RIPPLES
from ioecog.generators import request, sampling
from ioecog.signals.spools import EVENT
from ioecog.system import cores

OLD = ioecog.load(Path(__file__).parents[1] / "format_1/envelope_gan")


def test_events_lie_where_the_signals_show_them_in_every_batch():
    signals, events = bumps().sample_events(70, 9, seed=1)
    np.testing.assert_array_equal(signals, bumps().sample(70, 9, seed=1))
    assert list(events) == list(EVENT.names)
    assert events["channel"].tolist() == np.repeat(np.arange(70), 8).tolist()
    spike_peaks = np.arange(0, 9, 2) + 1 / 64
    assert events["peak"].tolist() == sorted([*spike_peaks, 0.5, 4.5, 8.5]) * 70
    spikes = events[events["kind"] == "spike"]
    at_peaks = signals[spikes["channel"], (spikes["peak"] * 512).astype(int)]
    assert at_peaks == pytest.approx(-300, abs=50)
    assert spikes.attrs["minutes"] == 70 * 9 / 60
    assert len(np.unique(signals[:, 100])) == 70


def test_events_are_cut_with_the_signal():
    signals, events = bumps().sample_events(1, 0.5 + 1 / 64, seed=0)
    np.testing.assert_array_equal(signals, bumps().sample(1, seed=0)[:, :264])
    assert events[["onset", "duration"]].to_numpy().tolist() == [[0, 3 / 64], [15 / 32, 3 / 64]]
    assert bumps().sample_events(1, 0.5)[1]["kind"].tolist() == ["spike"]


def test_no_event_ends_after_the_signal_by_a_rounding():
    events = np.zeros(1000, EVENT)
    events["onset"] = np.random.default_rng(0).uniform(0, 0.1, 1000)
    events["duration"] = 1
    cut = sampling.clipped(events, 0.3)
    assert (cut["onset"] + cut["duration"] <= 0.3).all()


def test_settings_reach_the_model_and_an_empty_table_has_the_same_types():
    _, some = bumps().sample_events(2, 60, spikes_per_minute=6, ripples_per_minute=0, spike_size=5)
    assert len(some) == 12 and set(some["size"]) == {5}
    _, none = bumps().sample_events(2, spikes_per_minute=0, ripples_per_minute=0)
    assert none.empty and some["channel"].dtype == np.int64
    pd.testing.assert_series_equal(none.dtypes, some.dtypes)


@pytest.mark.parametrize("name", ["spikes_per_minute", "ripples_per_minute", "spike_size"])
@pytest.mark.parametrize("value", [True, np.True_, np.nan, np.inf, -1, "5", 121, [5], np.ones(2)])
def test_a_bad_setting_is_refused(name, value):
    with pytest.raises(ioecog.IoecogError, match=f"{name} must be a number"):
        bumps().sample_events(1, **{name: value})


def test_the_limits_of_the_settings():
    bumps().sample_events(1, spikes_per_minute=120, ripples_per_minute=120, spike_size=50)
    for size in (0, 50.1):
        with pytest.raises(ioecog.IoecogError, match="spike_size"):
            bumps().sample_events(1, spike_size=size)
    assert RIPPLES.above_sfreq == request.RIPPLES_ABOVE_SFREQ
    bumps(400).sample_events(1, ripples_per_minute=0)
    with pytest.raises(ioecog.IoecogError, match="above 400 Hz"):
        bumps(400).sample_events(1, ripples_per_minute=1)


def test_an_older_generator_says_what_it_cannot_do():
    with pytest.raises(ioecog.IoecogError, match=r"knows no events.*ioecog\.fit"):
        OLD.sample_events(1)
    with pytest.raises(ioecog.IoecogError, match=r"too large.*trained anew"):
        OLD.sample(1, 10**6)
    with pytest.raises(ioecog.IoecogError, match=r"too large.*The command `ioecog sample`"):
        bumps().sample(1, 10**6)


def test_batches_depend_neither_on_the_cores_nor_on_the_length(monkeypatch):
    results = []
    for count in (1, 3):
        monkeypatch.setattr(cores, "_cores", lambda count=count: count)
        results.append(bumps().sample_events(7, 130, seed=2))
    np.testing.assert_array_equal(results[0][0], results[1][0])
    pd.testing.assert_frame_equal(results[0][1], results[1][1])
    for samples in (1, 1024, 10**8):
        assert sampling.batch_rows(Bumps(), 1000, samples)[0] == slice(0, 64)
    assert len(sampling.batch_rows(Bumps(), 64, 10**8)) == 4


def test_one_long_signal_needs_little_more_memory_than_itself():
    generator = bumps(samples=2**15)
    tracemalloc.start()
    signals, _ = generator.sample_events(1, 2**14, spikes_per_minute=0.1, ripples_per_minute=0)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1.3 * signals.nbytes


def test_a_diverged_model_is_reported():
    class Diverged(Bumps):
        def pieces(self, *arguments):
            for piece in super().pieces(*arguments):
                yield piece._replace(signals=piece.signals * (np.nan if piece.start else 1))

    with pytest.raises(ioecog.IoecogError, match="diverged"):
        ioecog.Generator(Diverged()).sample(1, 10)


def test_a_failure_does_not_wait_for_a_long_task(monkeypatch):
    monkeypatch.setattr(cores, "_cores", lambda: 2)
    started = time.monotonic()

    def task(number):
        time.sleep(0.05)
        if not number:
            raise KeyboardInterrupt
        while not cores.is_abandoned() and time.monotonic() < started + 20:
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        cores.parallel_map(task, [0, 1])
    assert time.monotonic() < started + 20 and not cores.is_abandoned()
