"""Our own earlier output may be replaced, and anything else only on request."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import numpy as np
import pytest
from helpers import background, run, spiky, write_edf

import ioecog
from ioecog.classifying import claim_outputs
from ioecog.recordings.export import Export, writer_for
from ioecog.system.storage import atomic_folder

STORED = Path(__file__).parents[1] / "format_1"
FIRST, SECOND = (ioecog.load(STORED / name) for name in ("envelope_gan", "dcwgan_gp"))
REFUSED = pytest.raises(ioecog.IoecogError, match="--overwrite")
pytestmark = pytest.mark.filterwarnings("ignore")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def export(path, seed=0, **options):
    writer_for(path, 2, **options)(Export(background(2, 512, seed), 128, "m", seed, True))


def record(path):
    signals = background(2, 512)
    if path.suffix == ".edf":
        write_edf(path, signals, 128)
    elif path.suffix == ".fif":
        mne.io.RawArray(signals, mne.create_info(2, 128), verbose="error").save(path)
    elif path.suffix == ".npz":
        np.savez(path, signals=signals, sfreq=128, synthetic=False)
    else:
        (path / "sub-1").mkdir(parents=True, exist_ok=True)
        write_edf(path / "sub-1/a.edf", signals, 128)


@pytest.mark.parametrize("name", ["a.edf", "a.fif", "a.npz", "bids"])
def test_an_export_replaces_an_export_and_a_recording_only_on_request(name, tmp_path):
    export(tmp_path / name)
    before = contents(tmp_path)
    export(tmp_path / name, seed=1)
    assert contents(tmp_path) != before and contents(tmp_path).keys() == before.keys()
    if name != "bids":
        (tmp_path / name).unlink()
    record(tmp_path / name)
    before = contents(tmp_path)
    with REFUSED:
        export(tmp_path / name)
    assert contents(tmp_path) == before
    export(tmp_path / name, overwrite=True)
    assert contents(tmp_path) != before and contents(tmp_path).keys() == before.keys()


def test_the_commands_keep_a_recording(tmp_path):
    recording = write_edf(tmp_path / "patient.edf", spiky(2, 2560), 128)
    before, model = contents(tmp_path), STORED / "envelope_gan"
    for command in (["sample", model, "-n", 1], ["sample-grid", f"{model},{model}"]):
        assert "--overwrite" in run("ioecog", *command, "--out", recording, fails=True)
    command = ["ioecog", "translate", recording, "--out", recording, "--overwrite"]
    assert "the recording itself" in run(*command, fails=True)
    command = ["ioecog", "init", tmp_path / "p", "--data", recording, "--data", STORED]
    assert "--data is given 2 times" in run(*command, fails=True)
    assert contents(tmp_path) == before
    run("ioecog", "sample", model, "-n", 1, "--out", recording, "--overwrite")
    assert mne.io.read_raw(recording).ch_names == ["SYN001"]


@pytest.mark.parametrize("name", ["channels.csv", "channels.png", "map.html"])
def test_classify_keeps_a_users_files(name, tmp_path):
    (tmp_path / name).write_text("channel,class,probability\nA1,mine,1\n")
    with REFUSED:
        claim_outputs(tmp_path, overwrite=False)


def test_a_report_replaces_a_report_and_nothing_is_written_beside_a_users_file(tmp_path):
    result = ioecog.evaluate(background(20, 256), background(20, 256, 1), 128)
    result.save(tmp_path)
    result.save(tmp_path)
    for path, ours in contents(tmp_path).items():
        path.write_text("<title>Mine</title> set,measure,value coverage")
        before = contents(tmp_path)
        with REFUSED:
            result.save(tmp_path)
        assert contents(tmp_path) == before
        path.write_bytes(ours)


def test_events_are_replaced_only_on_request_and_those_of_epochs_are_not_written(tmp_path):
    events = ioecog.detect_spikes(spiky(2, 2560), 128)
    (tmp_path / "events.tsv").write_text("marks")
    with REFUSED:
        ioecog.write_events(events, tmp_path / "events.tsv")
    ioecog.write_events(events, tmp_path / "events.tsv", overwrite=True)
    assert (tmp_path / "events.tsv").read_text().startswith("onset")
    with pytest.raises(ioecog.IoecogError, match="within their epochs"):
        ioecog.write_events(events.assign(epoch=0), tmp_path / "other.tsv")


@pytest.mark.parametrize("name", ["weights.safetensors", "generator.json", "MODEL_CARD.md", "a"])
@pytest.mark.parametrize("has_generator", [False, True])
def test_saving_keeps_another_programs_files(name, has_generator, tmp_path):
    if has_generator:
        FIRST.save(tmp_path)
    (tmp_path / name).write_text("theirs")
    before = contents(tmp_path)
    with REFUSED:
        SECOND.save(tmp_path)
    assert contents(tmp_path) == before
    SECOND.save(tmp_path, overwrite=True)
    assert ioecog.load(tmp_path).digest == SECOND.digest and (tmp_path / name).exists()


def test_saving_goes_where_the_user_means(tmp_path, monkeypatch):
    FIRST.save(tmp_path / "real")
    (tmp_path / "link").symlink_to("real")
    SECOND.save(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert ioecog.load(tmp_path / "real").digest == SECOND.digest
    monkeypatch.chdir(tmp_path / "real")
    FIRST.save(".")
    assert sorted(os.listdir()) == ["generator.json", "weights.safetensors"]  # noqa: PTH208
    assert ioecog.load(Path()).digest == FIRST.digest


def test_threads_leave_one_whole_output(tmp_path):
    def write(number):
        with atomic_folder(tmp_path / "any") as folder:
            for name in "abc":
                (folder / name).write_text(str(number))
        (FIRST, SECOND)[number % 2].save(tmp_path / "same")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(40)))
    assert ioecog.load(tmp_path / "same").digest in (FIRST.digest, SECOND.digest)
    assert len({(tmp_path / "any" / name).read_text() for name in "abc"}) == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["any", "same"]


def test_what_only_resembles_our_output_is_kept(tmp_path):
    np.savez(tmp_path / "a.npz", real=[1], synthetic=[1], unit="uV", model="mine", seed=3)
    mixed = FIRST.sample_raw(1)
    recorded = mne.io.RawArray(mixed.get_data(), mne.create_info(["G1"], 128))
    mixed.add_channels([recorded], force_update_info=True).save(tmp_path / "a.fif")
    (tmp_path / "linked").mkdir()
    (tmp_path / "linked/patient").symlink_to(STORED)
    (tmp_path / "planned/todo").mkdir(parents=True)
    export(tmp_path / "protected")
    (tmp_path / "protected/participants.tsv").chmod(0o444)
    for name in ("a.npz", "a.fif", "linked", "planned", "protected"):
        with REFUSED:
            export(tmp_path / name)
    FIRST.save(tmp_path / "linked", overwrite=True)
    assert (tmp_path / "linked/patient").is_symlink()
