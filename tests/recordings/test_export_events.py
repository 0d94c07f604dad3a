"""`ioecog sample` streams signals and their events into files that other tools read."""

import json
import shutil
import tracemalloc
from pathlib import Path

import edfio
import mne
import mne_bids
import numpy as np
import pandas as pd
import pyedflib
import pytest
from bumps import Bumps, bumps
from helpers import ingest, run
from typer.testing import CliRunner

import ioecog
from ioecog.cli.commands import app
from ioecog.generators import request, sampling
from ioecog.generators.pieces import EventSettings
from ioecog.recordings.export import Export, content, npz, writer_for
from ioecog.recordings.formats import tables
from ioecog.recordings.given.labels import carried_labels

FORMATS = ["a.npz", "a.edf", "a.fif", "bids"]
OLD = Path(__file__).parents[1] / "format_1/envelope_gan"
NO_EVENTS = EventSettings(spikes_per_minute=0, ripples_per_minute=0)
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """Let seconds of signal cross as many borders as hours do."""
    monkeypatch.setattr(content, "BLOCK_VALUES", 5000)
    monkeypatch.setattr(npz, "BLOCK_VALUES", 5000)
    monkeypatch.setattr(sampling, "STORED_AT_ONCE", 5000)
    monkeypatch.setattr(sampling, "BATCH_SAMPLES", 2048)


def write(path, generator=None, seconds=20, seed=1, overwrite=False, **options):
    generator = generator or bumps()
    return generator.export_to(writer_for(path, 3, overwrite), 3, seconds, seed, **options)


def read_raw(path):
    if path.suffix:
        return mne.io.read_raw(path, verbose="error")
    (bids_path,) = mne_bids.find_matching_paths(path, extensions=".vhdr")
    return mne_bids.read_raw_bids(bids_path, verbose="error")


def annotated(raw):
    """Return the spikes and ripples of a Raw. mne-bids keeps a channel among the extras."""
    rows = [
        (raw.ch_names.index(name), note["onset"], note["duration"], note["description"])
        for note in raw.annotations
        if note["description"] in ("spike", "ripple")
        for name in note.get("ch_names") or [note["extras"]["channel"]]
    ]
    return pd.DataFrame(sorted(rows), columns=["channel", "onset", "duration", "kind"])


def assert_same_events(found, events):
    found = found.sort_values(["channel", "onset"], ignore_index=True)
    pd.testing.assert_frame_equal(found, events[list(found)], check_dtype=False, atol=2e-5, rtol=0)


@pytest.mark.parametrize("name", FORMATS)
def test_the_command_writes_what_sample_events_gives(name, tmp_path, monkeypatch):
    generator = bumps(labels=["a", "b"])
    signals, events = generator.sample_events(3, 20, 1, spikes_per_minute=12, spike_size=7.5)
    monkeypatch.setattr(ioecog.api, "load", lambda _model: generator)
    monkeypatch.setattr(request, "MOST_SAMPLES", 1)  # which does not hold for files
    path = tmp_path / "new" / name
    options = "-n 3 --seconds 20 --seed 1 --spikes-per-minute 12 --spike-size 7.5"
    result = CliRunner().invoke(app, ["sample", "m", *options.split(), "--out", str(path)])
    assert "seed 1, spikes_per_minute=12, spike_size=7.5." in result.stdout, result.exception
    assert "27 known spikes and ripples" in result.stdout
    if name == "a.npz":
        with np.load(path) as file:
            np.testing.assert_array_equal(file["signals"], signals)
            assert_same_events(pd.DataFrame(file["events"]), events)
            assert file["settings"] == "spikes_per_minute=12, spike_size=7.5"
        return
    raw = read_raw(path)
    half_step = np.ptp(signals) / 2**17 if name == "a.edf" else 0
    np.testing.assert_allclose(raw.get_data() * 1e6, signals, atol=half_step + 1e-4)
    assert_same_events(annotated(raw), events)
    (table_path,) = tmp_path.rglob("*events.tsv")
    table = pd.read_csv(table_path, sep="\t").rename(columns={"trial_type": "kind"})
    assert table["onset"].is_monotonic_increasing
    assert ioecog.score_events(table, events, tolerance=1e-5)["f1"] == 1
    assert_same_events(table.assign(channel=table["channel"].str[3:].astype(int) - 1), events)


def test_raws_and_epochs_are_annotated():
    generator = bumps(labels=["a", "b"])
    _, events = generator.sample_events(3, 9, 1)
    raw = generator.sample_raw(3, 9, 1, label=["a", "b", "a"])
    assert_same_events(annotated(raw), events)
    rows = pd.DataFrame({"channel": ["SYN001", "SYN002"], "start_seconds": [0.0, 2.0]})
    assert carried_labels(raw, rows, seconds=1).tolist() == ["a", "b"]
    assert carried_labels(bumps().sample_raw(3, 9), rows, seconds=1).isna().all()
    by_epoch = bumps().sample_epochs(3, 9, 1).get_annotations_per_epoch()
    rows = [(epoch, *note) for epoch, notes in enumerate(by_epoch) for note in notes]
    assert_same_events(pd.DataFrame(rows, columns=list(events)[:4]), events)


@pytest.mark.parametrize(("sfreq", "seconds"), [(512, 20), (173.61, 12.3), (200, 5.255)])
def test_edflib_and_edfio_read_every_event_at_its_sample(sfreq, seconds, tmp_path):
    generator = bumps(sfreq, labels=["a"])
    write(tmp_path / "a.edf", generator, seconds)
    _, events = generator.sample_events(3, seconds, 1)
    assert len(edfio.read_edf(tmp_path / "a.edf").annotations) == len(events) + 4
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as file:
        onsets, _, texts = file.readAnnotations()
        samples = onsets[texts == "spike@@SYN003"] * file.getSampleFrequency(2)
    expected = events.query("channel == 2 and kind == 'spike'")["onset"] * sfreq
    np.testing.assert_allclose(samples, expected, atol=0.003)


def test_edf_holds_flat_and_large_signals(tmp_path):
    signals = np.array([[0, 0], [-7, -7], [-123456.7, 1e6], [1e-9, 2e-9]], "f4")
    writer_for(tmp_path / "a.edf", 4)(Export(signals, 2, "m", 0, True))
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as file:
        read = [file.readSignal(row) for row in range(4)]
    np.testing.assert_allclose(read, signals, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("events", [EventSettings(), NO_EVENTS])
def test_bids_with_events_is_valid(events, tmp_path):
    write(tmp_path / "bids", events=events)
    assert read_raw(tmp_path / "bids").n_times == 20 * 512
    sidecar = json.loads(next(tmp_path.rglob("*_ieeg.json")).read_text())
    assert sidecar["RecordingDuration"] == pytest.approx(20, abs=0.01)
    report = run("bids-validator-deno", tmp_path / "bids", "--json", DENO_NO_UPDATE_CHECK="1")
    issues = json.loads(report)["issues"]["issues"]
    assert [issue for issue in issues if issue["severity"] == "error"] == []


@pytest.mark.parametrize("name", FORMATS[1:])
def test_reading_an_export_takes_no_event_for_a_label_or_an_artefact(name, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_ROWS", 20)  # which the events of a long export exceed
    write(tmp_path / name, seconds=12)
    for source in (tmp_path / name, tmp_path if "." in name else tmp_path / name):
        cohort = ingest(source)
        assert len(cohort.windows.rows) == 9 and cohort.windows.rows["label"].isna().all()
        assert not len(cohort.skipped)
    _, events = bumps().sample_events(3, 12, 1)
    assert ioecog.score_events(ioecog.detect_spikes(tmp_path / name), events)["f1"] > 0.8


def test_a_mark_that_is_added_to_our_events_counts(tmp_path):
    write(tmp_path / "bids", seconds=12)
    with next(tmp_path.rglob("*events.tsv")).open("a") as table:
        table.write("5\t1\tartefact\tSYN001" + "\tn/a" * 5 + "\n")
    assert len(ingest(tmp_path / "bids").windows.rows) == 8


@pytest.mark.parametrize("name", FORMATS)
def test_an_export_replaces_an_earlier_one_with_its_events(name, tmp_path):
    write(tmp_path / name, events=NO_EVENTS)
    write(tmp_path / name)
    write(tmp_path / name, seed=2)
    write(tmp_path / name, ioecog.load(OLD))
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert not list(tmp_path.rglob("*events*"))


@pytest.mark.parametrize("name", ["a.edf", "bids"])
def test_a_foreign_table_of_events_is_kept(name, tmp_path):
    write(tmp_path / name)
    (table,) = tmp_path.rglob("*events.tsv")
    table.write_text("onset\tduration\n1\t2\n")
    with pytest.raises(ioecog.IoecogError, match="--overwrite"):
        write(tmp_path / name, ioecog.Generator(Failing()))
    write(tmp_path / name, ioecog.load(OLD), overwrite=True)
    assert table.read_text() == "onset\tduration\n1\t2\n"


class Failing(Bumps):
    def pieces(self, *arguments):
        yield next(super().pieces(*arguments))
        raise KeyboardInterrupt


@pytest.mark.parametrize("name", FORMATS)
def test_an_interrupted_export_leaves_the_earlier_one(name, tmp_path):
    def interrupt(step, share):
        if step in ("Writing", "Converting"):
            raise KeyboardInterrupt

    write(tmp_path / name)
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / name, ioecog.Generator(Failing()))
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / name, seed=2, events=NO_EVENTS, progress=interrupt)
    assert before == {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}


@pytest.mark.parametrize(
    ("name", "seconds", "words"),
    [
        ("a.fif", 400_000, "under 2 GB"),
        ("a.edf", 2_000_003 / 512, "EDF cannot hold"),
        ("a.edf", 10**6, r"takes 9\.\d\d GB .* has 1.00 GB free"),
        ("bids", 10**5, "GB free"),
        ("a.npz", 1e300, "GB free"),
    ],
)
def test_what_cannot_be_written_is_refused_before_sampling(
    name, seconds, words, tmp_path, monkeypatch
):
    usage = shutil.disk_usage(tmp_path)._replace(free=10**9)
    monkeypatch.setattr(shutil, "disk_usage", lambda _folder: usage)
    with pytest.raises(ioecog.IoecogError, match=words):
        write(tmp_path / name, ioecog.Generator(Failing()), seconds, events=NO_EVENTS)
    assert not list(tmp_path.iterdir())


def test_an_older_generator_refuses_settings_and_long_files(tmp_path):
    command = ["ioecog", "sample", OLD, "-n", 1, "--out", tmp_path / "a.edf"]
    assert "knows no events" in run(*command, "--ripples-per-minute", 0, fails=True)
    assert "trained anew" in run(*command, "--seconds", 10**6, fails=True)


@pytest.mark.parametrize("name", ["a.npz", "a.edf", "bids"])
def test_memory_does_not_grow_with_the_length(name, tmp_path, monkeypatch):
    monkeypatch.setattr(content, "BLOCK_VALUES", 2**15)
    monkeypatch.setattr(npz, "BLOCK_VALUES", 2**15)
    generator = bumps(samples=2**13)
    write(tmp_path / f"first-{name}", generator)  # imports what it needs
    tracemalloc.start()
    write(tmp_path / name, generator, seconds=1000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 0.4 * (3 * 1000 * 512 * 4)
