import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
import writers
from helpers import background, run, tone, write_bids, write_edf
from matplotlib import pyplot
from scipy import signal

import ioecog
from benchmarks import planted
from benchmarks.detectors import RIVALS, found, odd_sleep, per_minute, scored
from ioecog.features.detectors.choice import SETS
from ioecog.features.detectors.scanning import scan
from ioecog.recordings.given.sources import of_array

both = pytest.mark.parametrize("name", SETS)
SPIKES, RIPPLES, _ = SETS["default"]


@both
def test_planted_spikes_of_both_polarities_are_found_also_under_mains(name):
    signals, truth = planted.with_spikes(12, 6)
    signals[6:] += tone(50, planted.SFREQ, planted.SECONDS, 80)
    events = scan(SETS[name][0], of_array(signals, planted.SFREQ))[0]
    assert planted.agreement(planted.times_of(events, 12), truth)["f1"] >= 0.85
    assert (events["polarity"] == np.where(events["channel"] % 2, 1, -1)).mean() > 0.95


@both
@pytest.mark.parametrize("sfreq", [173.61, 512, 5000])
def test_a_triangle_has_its_half_waves(name, sfreq):
    time = np.arange(round(10 * sfreq)) / sfreq
    trace = background(1, len(time), rms=3) + np.interp(time, [4.97, 5, 5.04], [0, 400, 0])
    (spike,) = scan(SETS[name][0], of_array(trace, sfreq))[0].itertuples()
    assert (spike.onset, spike.peak, spike.duration) == pytest.approx((4.97, 5, 0.07), abs=0.025)
    assert (spike.left_amplitude, spike.right_amplitude) == pytest.approx((400, 400), rel=0.2)
    assert spike.polarity == 1 and spike.amplitude == pytest.approx(400, rel=0.25)


@both
@pytest.mark.parametrize(("kind", "band", "decibels"), [(1, (80, 200), 12), (2, (250, 500), 15)])
def test_planted_hfos_are_found(name, kind, band, decibels):
    assert scored(SETS[name][kind], *planted.with_ripples(12, decibels, band))["f1"] >= 0.9


@both
@pytest.mark.parametrize("slope", [1, 2])
def test_the_detectors_are_near_silent_on_noise(name, slope):
    assert max(per_minute(own, planted.noise(18, slope)) for own in SETS[name]) <= 1


def test_a_sharp_transient_is_no_ripple_although_a_plain_envelope_says_so():
    case = planted.with_transients()
    assert scored(RIVALS["plain envelope"][1], *case)["hits"] > 100
    assert scored(RIPPLES, *case)["hits"] <= 4  # of 432


@both
def test_a_burst_on_a_spike_has_its_size(name):
    signals, lag = planted.noise(1), np.arange(20480) / 2048 - 5
    signals += 40 * np.sin(2 * np.pi * 121 * lag) * (np.abs(lag) < 0.05)
    signals -= (name == "default") * 400 * np.exp(-0.5 * (lag / 0.01) ** 2)
    (event,) = scan(SETS[name][1], of_array(signals, 2048))[0].itertuples()
    assert (event.amplitude, event.frequency) == pytest.approx((40, 121), rel=0.35)
    assert (event.onset, event.duration) == pytest.approx((4.95, 0.1), abs=0.045)


def test_real_spikes_are_found_in_real_sleep_that_has_few_of_its_own(real_data):
    sleep = odd_sleep()[::4]
    assert per_minute(SPIKES, sleep, 200) <= 0.2
    for height, least in ((5, 0.95), (3, 0.85)):
        case = planted.with_real_spikes(sleep, planted.zurich_spikes(8)[1::2], height)
        assert scored(SPIKES, *case, 200)["hits"] >= least * len(sleep)


def test_zurichs_published_ripples_are_found_on_channels_that_chose_no_setting(real_data):
    signals, truth, sfreq = planted.zurich_ripples()
    assert sum(map(len, truth)) == 60
    assert scored(RIPPLES, signals[1::2], truth[1::2], sfreq)["f1"] >= 0.5
    assert scored(RIPPLES, signals[1::2, ::-1], truth[1::2], sfreq)["f1"] < 0.25


def train_of_spikes(times, seconds, sfreq=512):
    time = np.arange(seconds * sfreq) / sfreq
    spikes = sum(-500 * np.exp(-0.5 * ((time - at) / 0.008) ** 2) for at in times)
    return background(2, len(time), rms=20) + spikes


@pytest.mark.parametrize("offset", np.linspace(-0.05, 0.06, 12))
def test_a_spike_on_the_border_of_two_blocks_counts_once(offset):
    times = np.array([30, 60]) + offset
    np.testing.assert_allclose(
        found(SPIKES, train_of_spikes(times, 90), 512), [times] * 2, atol=0.006
    )


def test_a_flat_gap_raises_no_event_and_hides_none_beside_it():
    signals = train_of_spikes([3, 25], 30) + 3000
    signals[0, 5 * 512 : 22 * 512], signals[1] = 0, 7
    events, minutes = scan(SPIKES, of_array(signals, 512))
    assert events["peak"].round(1).tolist() == [3, 25] and minutes == pytest.approx([13 / 60, 0])
    assert ioecog.detect_ripples(signals, 512).empty


def test_a_raw_gives_names_and_its_events_become_annotations_a_table_and_a_picture(tmp_path):
    signals = np.tile(train_of_spikes([4, 8, 12], 20), (2, 1))
    info = mne.create_info(["G1", "G2", "G3", "ECG"], 512, ["ecog"] * 3 + ["ecg"])
    raw = mne.io.RawArray(signals * 1e-6, info, verbose="error").crop(2)
    raw.info["bads"] = ["G3"]
    raw.set_annotations(mne.Annotations([5.5, 9.5], 1, "BAD_cautery", ch_names=[[], ["G2"]]))
    events = ioecog.detect_spikes(raw)
    assert events.round(1)[["channel", "peak"]].to_numpy().tolist() == [
        ["G1", 2],
        ["G1", 10],
        ["G2", 2],
    ]
    assert events["amplitude"].tolist() == pytest.approx([500] * 3, rel=0.2)
    assert len(ioecog.plot_events(events, raw).axes[0].lines) == 1
    marks = raw.set_annotations(ioecog.to_annotations(events)).annotations
    assert marks.onset - raw.first_time == pytest.approx([2, 2, 10], abs=0.05)
    assert marks[2]["ch_names"] == ("G1",) and marks[2]["description"] == "spike"
    ioecog.write_events(events, tmp_path / "events.tsv")
    table = pd.read_csv(tmp_path / "events.tsv", sep="\t")
    assert list(table)[:4] == ["onset", "duration", "trial_type", "channel"] and len(table) == 3
    with pytest.raises(ioecog.IoecogError, match="exists already"):
        ioecog.write_events(events, tmp_path / "events.tsv")
    assert len(ioecog.to_annotations(none := ioecog.detect_ripples(raw))) == 0
    assert "No events" in ioecog.plot_events(none, raw).get_suptitle()
    of_one = ioecog.to_annotations(ioecog.detect_spikes(signals[0].tolist(), 512))
    assert list(of_one.description) == ["spike/0"] * 3


@pytest.mark.parametrize(
    ("change", "sfreq", "words"),
    [
        (lambda x: x * 1e-6, 512, "multiply those by 1e6"),
        (lambda x: x.T, 512, "too short"),
        (lambda x: x[None], 512, "shape"),
        (lambda x: np.where(x > 90, np.nan, x), 512, "NaN"),
        (lambda x: x, None, "sfreq must be"),
        (lambda x: x, 256, "above 400 Hz"),
        (lambda x: "a.edf", 512, "does not exist"),
    ],
)
def test_bad_input_is_named(change, sfreq, words):
    with pytest.raises(ioecog.IoecogError, match=words):
        ioecog.detect_ripples(change(background(2, 2048)), sfreq)


def test_memory_does_not_grow_with_the_length():
    peaks = []
    for minutes in (2, 16):
        raw = mne.io.RawArray(
            1e-6 * background(2, minutes * 60 * 512), mne.create_info(2, 512, "seeg")
        )
        tracemalloc.start()
        ioecog.detect_ripples(raw)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_the_command_reads_a_file_as_the_pipeline_does(tmp_path):
    signals = train_of_spikes([4, 8, 12], 20)
    signals[1, 8192:8256] += tone(120, 512, 0.125, 60) * signal.windows.hann(64)
    path = write_bids(
        tmp_path, "sub-1_task-a", signals, 512, events="onset,duration,trial_type\n7,2,artefact\n"
    )
    output = run("ioecog", "detect", path, "--out", out := tmp_path / "out")
    assert output.splitlines()[1].split() == ["A1", "0.3", "6.7", "0.0"]
    table = pd.read_csv(out / "events.tsv", sep="\t").round()
    assert table.query("channel == 'A2'")[["onset", "trial_type"]].to_numpy().tolist() == [
        [4, "spike"],
        [12, "spike"],
        [16, "ripple"],
    ]
    assert (out / "events.png").is_file()
    assert "exists already" in run("ioecog", "detect", path, "--out", out, fails=True)


def test_the_command_finds_a_fast_ripple(tmp_path):
    signals = background(1, 6 * 2048, rms=20)
    signals[0, 6144:6208] += tone(350, 2048, 1 / 32, 60) * signal.windows.hann(64)
    output = run(
        "ioecog", "detect", write_edf(tmp_path / "a.edf", signals, 2048), "--out", tmp_path
    )
    assert "fast ripples a minute" in output
    (event,) = pd.read_csv(tmp_path / "events.tsv", sep="\t").itertuples()
    assert (event.trial_type, round(event.onset, 1)) == ("fast_ripple", 3)
    assert event.frequency == pytest.approx(350, abs=20)


def test_events_after_a_pause_are_timed_by_the_clock(tmp_path):
    signals = train_of_spikes([4, 14], 20)
    writers.edf(path := tmp_path / "a.edf", writers.Made(["A1", "A2"], signals, 512, pause=10))
    run("ioecog", "detect", path, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "events.tsv", sep="\t").query("channel == 'A2'")
    assert table["peak"].round(1).tolist() == [4, 14 + writers.PAUSE_SECONDS]
    found = ioecog.detect_spikes(path)
    assert found.query("channel == 'A2'")["peak"].tolist() == pytest.approx(table["peak"], abs=1e-4)
    assert_centred(ioecog.plot_events(found, path))


def assert_centred(figure):
    """Each panel has its spike in the middle."""
    lines = [axes.lines[0].get_data() for axes in figure.axes if axes.lines]
    pyplot.close(figure)
    assert lines and all(abs(ms[np.nanargmax(np.abs(uv))]) < 40 for ms, uv in lines)


def test_events_of_epochs_are_timed_within_them():
    raw = mne.io.RawArray(1e-6 * train_of_spikes([4, 17], 20), mne.create_info(2, 512, "seeg"))
    spikes = ioecog.detect_spikes(epochs := mne.make_fixed_length_epochs(raw, 5))
    found = spikes.query("channel == '1'")[["epoch", "peak"]]
    np.testing.assert_allclose(found, [[0, 4], [3, 2]], atol=0.01)
    assert_centred(ioecog.plot_events(spikes, epochs))
    with pytest.raises(ioecog.IoecogError, match="within their epochs"):
        ioecog.to_annotations(spikes)
    for events, signals in ((spikes, raw), (ioecog.detect_spikes(raw), raw.copy().crop(0, 9))):
        with pytest.raises(ioecog.IoecogError, match="found in other signals"):
            ioecog.plot_events(events, signals)
