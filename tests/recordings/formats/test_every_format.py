"""One recording gives the same windows in every format, whatever is awkward about it."""

import mne
import numpy as np
import pytest
from helpers import ingest, reasons, tone
from writers import NAMED, NOTED, WRITERS, Made, made

from ioecog.params.data import Reading
from ioecog.params.units import MICROVOLTS, known_unit
from ioecog.recordings.formats.readers import open_contents

pytestmark = pytest.mark.filterwarnings("ignore")


def read(folder, name, own, *assignments):
    folder.mkdir(exist_ok=True)
    WRITERS[name](folder / name, own)
    return ingest(folder / name, "trim_seconds=100", *assignments)


def microvolts(path):
    (stream,) = open_contents(path, Reading()).streams
    picks = [n for n, lead in enumerate(stream.leads) if not lead.refusal]
    factors = [[MICROVOLTS[known_unit(stream.leads[n].unit) or "uV"]] for n in picks]
    return stream.values(picks, 0, stream.samples) * factors


@pytest.mark.parametrize("seed", range(4))
def test_a_random_recording_gives_the_same_windows_in_every_format(seed, tmp_path):
    rng = np.random.default_rng(seed)
    names = [f"{rng.choice(['LH', 'Gr', 'RA'])}{n}" for n in range(1, rng.integers(2, 7))]
    seconds, sfreq = int(rng.integers(11, 20)), int(rng.choice([200, 256, 500, 1024, 2048]))
    own = made(sorted(names), seconds, sfreq, seed, pause=int(rng.integers(4, 9)) * (seed % 2))
    first = None
    for name in WRITERS:
        windows = read(tmp_path / name.replace(".", "_"), name, own).windows
        path = tmp_path / name.replace(".", "_") / name
        np.testing.assert_allclose(microvolts(path), own.microvolts, atol=1e-3, err_msg=name)
        assert len(windows) == len(names) * sum((b - a) // 4 for a, b in own.pieces), name
        assert windows.sfreq == min(sfreq, 512), name
        assert name not in NAMED or list(windows.rows["channel"].unique()) == own.names
        first = first or windows
        np.testing.assert_allclose(windows.signals, first.signals, atol=2e-3, err_msg=name)


@pytest.mark.parametrize("name", ["a.edf", "A.BDF", "a.vhdr", "a.lay", "a.EEG", "a.set", "a.TRC"])
def test_other_readers_find_the_same_values(name, tmp_path):
    """This checks the tests' writers too."""
    WRITERS[name](path := tmp_path / name, made())
    if name == "a.TRC":
        from neo.rawio import MicromedRawIO

        (reader := MicromedRawIO(str(path))).parse_header()
        theirs = reader.rescale_signal_raw_to_float(reader.get_analogsignal_chunk(), "f8").T
    else:
        theirs = mne.io.read_raw(path, verbose="error").get_data() * 1e6
    np.testing.assert_allclose(microvolts(path), theirs, atol=1e-3)


@pytest.mark.parametrize("name", WRITERS)
def test_no_window_or_filter_crosses_a_pause(name, tmp_path):
    trace = np.r_[tone(5, 256, 7) + 1000, tone(5, 256, 7) - 1000]  # a step would ring
    windows = read(tmp_path, name, Made(["LH1"], trace[None], pause=7)).windows
    assert windows.rows["start_seconds"].tolist() == [3, 7]
    np.testing.assert_allclose(windows.signals, [tone(5, 256, 4)] * 2, atol=8)


@pytest.mark.parametrize("name", NOTED)
def test_a_files_own_notes_mark_bad_stretches(name, tmp_path):
    notes = (2, "no artifact"), (3, "Badge photo"), (9, "Artifact start"), (13, "artifact end")
    own = made(["LH1"], 20, pause=5, notes=notes)
    own.microvolts[:, 9 * 256 : 13 * 256] += 2000
    windows = read(tmp_path, name, own).windows
    starts = windows.rows["start_seconds"].tolist()
    assert starts[:2] == [1, 5] and 13 <= starts[2] <= 14 and len(starts) == 3
    assert np.abs(windows.signals).max() < 300


# MEF3 names folders after its channels, and MNE numbers repeats before it saves FIF.
@pytest.mark.parametrize("name", [n for n in NAMED if n not in ("a.mefd", "a_raw.fif")])
def test_blank_and_repeated_names_cost_only_their_channels(name, tmp_path):
    own = made(["X1", "", "LH1", "X1", "-", "-", ".....", "LH2", "LEOG"])
    cohort = read(tmp_path, name, own, "reference=bipolar")
    assert set(cohort.windows.rows["channel"]) == {"LH1-LH2"}
    assert [e.channel for e in cohort.skipped if "same name" in e.reason] == ["X1", "X1"]
    assert sum("placeholder" in entry.reason for entry in cohort.skipped) == 4
    assert "by its name" in reasons(cohort)["LEOG"]
    slopes = np.diff(own.microvolts[2] - own.microvolts[7])[1280:2303]  # the high-pass spares them
    np.testing.assert_allclose(np.diff(cohort.windows.signals[1]), slopes, atol=0.3)


@pytest.mark.parametrize("name", NAMED)
def test_letters_in_a_name_do_not_make_a_type(name, tmp_path):
    names = ["CX1", "DCA1", "INA1", "MCG1", "TP1", "TZ1", "Temp1", "Tp1"]
    windows = read(tmp_path, name, made(names)).windows
    assert list(windows.rows["channel"].unique()) == names
    assert windows.signals.std() == pytest.approx(50, rel=0.05)


@pytest.mark.parametrize("name", [n for n in WRITERS if n not in ("a.mefd", "a.csv")])
def test_a_truncated_file_is_a_fault(name, tmp_path):
    WRITERS[name](tmp_path / name, made(seconds=60))
    data = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    data.write_bytes(data.read_bytes()[: data.stat().st_size * 2 // 3 | 1])
    cohort = ingest(tmp_path)
    assert not len(cohort.windows) and "truncated" in reasons(cohort)[name]
