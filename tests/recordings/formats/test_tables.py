import csv
import io

import numpy as np
import pytest
from helpers import background, ingest, inspect
from hypothesis import given
from hypothesis import strategies as st

from ioecog import IoecogError
from ioecog.params.data import Reading
from ioecog.recordings.formats.tables import read_table
from ioecog.recordings.formats.text_signals import open_text

CELLS = (
    st.text('ab0,;"µé .-', min_size=1, max_size=6)
    .map(str.strip)
    .filter(lambda cell: cell and '" ' not in cell)
)


@given(
    st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], [["Our recordings, 2024"], []], [["sep=;"]]]),
    st.sampled_from([["path", "label"], [" PATH", "Label "]]),
)
def test_a_table_reads_the_same_however_it_is_saved(
    tmp_path_factory, rows, delimiter, encoding, end, title, header
):
    text, path = io.StringIO(), tmp_path_factory.getbasetemp() / "table.csv"
    csv.writer(text, delimiter=delimiter, lineterminator=end).writerows(
        [*title, header, ["", ""], *rows, []]
    )
    path.write_bytes(text.getvalue().encode(encoding))
    read = read_table(path, ["path"])
    assert [(row.get("path"), row.get("label")) for row in read] == rows
    assert read[0].line == len(title) + 3


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "Data").mkdir()
    np.save(tmp_path / "Data" / "a.npy", background(1, 1500)[0] / 1000)
    return tmp_path


@pytest.mark.parametrize(
    "text",
    [
        "path,subject,label,sfreq,unit\nData/a.npy,007,injured,173.61,mV",
        "Path;Subject;Label;Sfreq;Unit;\n data\\A.npy ;007;Injured;173,61;MV;\n;;;;",
        'path,subject,resected,sfreq,unit\n"Data/a.npy",007,TRUE,"173,61",millivolts',
        "path\tsubject\tresected\tsfreq\tunit\n./Data/a.npy\t007\t1\t1.7361e2\tmV",
    ],
)
def test_a_file_list_as_people_type_it(folder, text):
    (folder / "recordings.csv").write_text(text)
    (signal,) = inspect(folder)["signals"]
    assert inspect(folder / "recordings.csv")["signals"] == [signal]
    assert signal.pop("rms_uv") == pytest.approx(50, rel=0.1)
    expected = {
        "recording": "Data/a.npy",
        "subject": "007",
        "session": None,
        "channel": "ch1",
        "label": "injured",
    }
    assert signal == expected | {"sfreq": 173.61, "windows": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("path,sfreq\nData/a.npy,173,61", "recordings.csv, line 2: more cells"),
        ("path;sfreq\n\nData/a.npy;2.048", "line 3: sfreq '2.048' reads as 2.048 Hz"),
        ("path,sfreq\nData/a.npy,fast", "line 2: sfreq is 'fast'"),
        ("path,unit\nData/a.npy,dB", "line 2: 'dB' is not a unit"),
        ("path,resected\nData/a.npy,maybe", "line 2: resected is 'maybe'"),
        ("path,label\nData/a.npy,x\nData/a.npy,y", "line 3: Data/a.npy is listed twice"),
        ("path,label,Label\nData/a.npy,x,y", "the column label stands twice"),
        ('path,label\nData/a.npy,"x\nData/b.npy,y', "line 2: .*quotation"),
        ("path,patient\nData/a.npy,1", "Did you mean subject"),
        ("file,label\nData/a.npy,x", "no header with the column path"),
    ],
)
def test_an_ambiguous_list_is_refused_with_its_line(folder, text, message):
    (folder / "recordings.csv").write_text(text)
    with pytest.raises(IoecogError, match=message):
        inspect(folder)


@pytest.mark.parametrize("name", ["list.csv", "limits.csv", "empty_room.csv"])
def test_a_faulty_list_is_not_taken_for_samples_whatever_its_name(folder, name):
    (folder / name).write_text("path,label,Label\nData/a.npy,x,y")
    with pytest.raises(IoecogError, match="the column label stands twice"):
        inspect(folder / name)


TWO = [[1.5, -3, 2], [-2.25, 4, 0]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.5,-2.25\n-3,4\n2,0", TWO),
        ("Exported today\nA;B\n\n1,5;-2,25\n-3;4\n2;0\n", TWO),
        ("  1,5   -2,25\n -3 4\n2 0", TWO),
        ('"1,5","-2,25"\n-3,4\n2,0', TWO),
        ("1.5\t-2.25\t\n−3\t4\t\n2\t0\t", TWO),
        ("1,5\n-3\n2,25", [[1.5, -3, 2.25]]),
        ("1,-5\n3,4\n2,2", [[1, 3, 2], [-5, 4, 2]]),
        ("A,B\n1,5\n3,4\n2,2", [[1, 3, 2], [5, 4, 2]]),
        ("A,B\n-,-\n1.5,-2.25\n-3,4\n2,0", TWO),
        ("A,B,Note\n1.5,-2.25,eyes shut, then open\n-3,4\n2,0,", TWO),
        ('"a, b",1.5,-2.25\nok,-3,4\nok,2,0', TWO),
        ("A;Note;B\n1,5;Dr. X, ok;-2,25\n-3;;4\n2;;0", TWO),
        ("1,5 -2,25 seizure 2 starts\n-3 4 ok\n2 0 ok", TWO),
        ("1.5,-3,2", [[1.5, -3, 2]]),
        ("1.5,n/a\n-3,4\n2,", [[1.5, -3, 2], [np.nan, 4, np.nan]]),
    ],
)
def test_text_signals(tmp_path, text, expected):
    (tmp_path / "a.txt").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    (stream,) = open_text(tmp_path / "a.txt", Reading()).streams
    np.testing.assert_equal(stream.read([*range(len(stream.leads))], 0, stream.samples), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n3,4\n2,2", "a.txt, line 1: '1,5' may be one number or two"),
        ("1;2\n3\n4;5", "line 2: 1 values"),
        ("1.5\nx\n2", "line 2: 'x'"),
        ("1.234,5;2\n1;2\n3;4", "line 1: both"),
    ],
)
def test_ambiguous_text_signals_are_refused(tmp_path, text, message):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(IoecogError, match=message):
        open_text(tmp_path / "a.txt", Reading())


def timed(folder, header, times):
    rows = [
        f"{time},{value:.2f}"
        for time, value in zip(times, background(1, len(times))[0], strict=True)
    ]
    (folder / "a.csv").write_text("\n".join([*filter(None, [header]), *rows]))
    return folder


SAMPLES = np.arange(10_240)
CLOCK = np.datetime64("2020-01-01T23:59:50") + (4 * SAMPLES).astype("timedelta64[ms]")


@pytest.mark.parametrize(
    ("header", "times", "sfreq"),
    [
        ("time,A1", SAMPLES / 256, 256),
        ("", SAMPLES / 173.61, 173.61),
        ("Time,A1", 4 * SAMPLES, 250),
        ("t,A1", np.round(SAMPLES / 2048, 3), 2048),
        ("time,A1", np.round(1.7e9 + SAMPLES / 512, 4), 512),
        ("time_ms,A1", SAMPLES, 1000),
        ("time,A1\ns,uV", SAMPLES / 50, 50),
        ("n,time,A1", [f"{n},{n / 200}" for n in SAMPLES], 200),
        ("when,A1", CLOCK, 250),
        ("when,A1", [f"10:00:{n // 256:02}" for n in SAMPLES + 100], 256),
        ("time,A1", [f"{80 + n / 256:.5g}" for n in SAMPLES], 256),
        ("time,A1", [f"{98 + n / 2048:.6g}" for n in SAMPLES], 2048),
        ("Time (min),A1", SAMPLES / 256 / 60, 256),
        ("# Sample time,A1\ntime,depth\n[Data]", SAMPLES / 256, 256),
        (",Elapsed,A1", [f"{n},{n / 200}" for n in SAMPLES], 200),
    ],
)
def test_a_time_column_gives_the_rate(header, times, sfreq, tmp_path):
    (stream,) = open_text(timed(tmp_path, header, times) / "a.csv", Reading()).streams
    assert (stream.sfreq, stream.breaks) == (sfreq, [])
    (own,) = [n for n, lead in enumerate(stream.leads) if not lead.refusal]
    np.testing.assert_allclose(stream.values([own], 0, 10_240), background(1, 10_240), atol=0.01)


@pytest.mark.parametrize(
    ("times", "words"),
    [(SAMPLES / 50, "50 Hz in seconds and 50000 Hz in ms"), (SAMPLES, "samples or milliseconds")],
)
def test_a_time_column_with_two_readings_needs_a_setting(times, words, tmp_path):
    (entry,) = ingest(timed(tmp_path, "time,A1", times)).skipped
    assert words in entry.reason and "ingest.source_sfreq" in entry.reason
    assert ingest(tmp_path, "source_sfreq=50").windows.sfreq == 50


@pytest.mark.parametrize(
    ("times", "breaks"),
    [(np.delete(SAMPLES, 5000), [5000]), (SAMPLES[:2000] % 768, [768, 1536])],
)
def test_a_lost_sample_and_an_epochs_start_are_breaks(times, breaks, tmp_path):
    (stream,) = open_text(timed(tmp_path, "t,A1", times / 256) / "a.csv", Reading()).streams
    assert (stream.sfreq, stream.breaks) == (256, breaks)


@pytest.mark.parametrize("layout", ["# Time (s) LH1 ECG", "rows", "events"])
def test_an_ecg_keeps_its_name_in_any_layout(layout, tmp_path):
    signals = background(2, 1024) * [[1], [10]]
    rows = [[layout], *np.c_[SAMPLES[:1024] / 256, signals.T]]
    if layout == "rows":
        rows = [["LH1", *signals[0]], ["ECG", *signals[1]]]
    elif layout == "events":
        rows = [["LH1 ECG Event Note"], *([*own, 0, "-"] for own in signals.T)]
        rows[500][2] = "seizure"
    (tmp_path / "a.txt").write_text("\n".join(" ".join(map(str, row)) for row in rows))
    (signal,) = inspect(tmp_path, "source_sfreq=256")["signals"]
    assert (signal["channel"], round(signal["rms_uv"], -1)) == ("LH1", 50)


def listing(folder, label, encoding):
    text = f"path,sfreq,unit,label\nData/a.npy,256,mV,{label}\n"
    (folder / "recordings.csv").write_bytes(text.encode(encoding))


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("норма", "cp1251"),
        ("是", "gbk"),
        ("未切", "gbk"),
        ("発作間欠期", "shift_jis"),
        ("정상", "cp949"),
    ],
)
def test_another_script_is_refused_until_its_encoding_is_named(folder, label, encoding):
    listing(folder, label, encoding)
    with pytest.raises(IoecogError, match=r"line 2: label reads as .* set ingest\.encoding"):
        inspect(folder)
    assert inspect(folder, f"encoding={encoding}")["signals"][0]["label"] == label
    listing(folder, label, "utf-8")
    assert inspect(folder, f"encoding={encoding}")["signals"][0]["label"] == label


def test_western_text_and_stray_bytes_are_read_with_a_warning(folder, capsys):
    listing(folder, "réséqué", "cp1252")
    assert inspect(folder)["signals"][0]["label"] == "réséqué"
    assert "line 2: the encoding is in doubt" in capsys.readouterr().err
    listing(folder, "норма", "utf-8")
    table = folder / "recordings.csv"
    table.write_bytes(b"Our list \x96 2024\n" + table.read_bytes())
    assert inspect(folder)["signals"][0]["label"] == "норма"
    assert "line 1: a stray byte" in capsys.readouterr().err


def test_a_quotation_mark_in_bids_text_swallows_no_rows(tmp_path):
    (table := tmp_path / "a.tsv").write_text('onset\ttext\n1\t"odd\n2\tartefact\n3\tsize 2"\n')
    assert [row.get("text") for row in read_table(table, ["onset"])] == [
        '"odd',
        "artefact",
        'size 2"',
    ]
