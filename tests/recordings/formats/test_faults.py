"""Unit errors, missing samples, and headers that claim too much."""

import numpy as np
import pytest
from helpers import background, ingest, inspect, reasons, write_edf

SFREQ = 256
SIGNALS = background(2, SFREQ * 14) * [[1], [2]]


@pytest.mark.parametrize(("factor", "unit"), [(1e6, "uV"), (1e-6, "V"), (1e-3, "mV")])
def test_a_unit_error_names_the_setting_that_corrects_it(factor, unit, tmp_path):
    if factor > 1:
        write_edf(tmp_path / "a.edf", SIGNALS, SFREQ, unit="V")
    else:
        np.save(tmp_path / "a.npy", SIGNALS * factor)
    entry, _ = ingest(tmp_path, "source_sfreq=256").skipped
    assert "likely unit error" in entry.reason and f"ingest.unit={unit} " in entry.reason
    assert inspect(tmp_path, "source_sfreq=256", f"unit={unit}")["signals"][0][
        "rms_uv"
    ] == pytest.approx(50, rel=0.08)


def test_nan_stretches_are_avoided_or_reported(tmp_path):
    signals = SIGNALS.copy()
    signals[0, 256 * 5 : 256 * 6], signals[1, ::500] = np.nan, np.nan
    np.save(tmp_path / "a.npy", signals)
    cohort = ingest(tmp_path, "source_sfreq=256")
    assert (
        cohort.windows.rows["start_seconds"].tolist() == [1, 6, 10]
        and np.isfinite(cohort.windows.signals).all()
    )
    assert "NaN" in reasons(cohort)["ch2"]
    assert "ingest.source_sfreq" in reasons(ingest(tmp_path))["a.npy"]


@pytest.mark.parametrize(
    ("offset", "claim", "words"),
    [(252, b"9999", "9,999 channels"), (236, b"99999999", "days"), (244, b"0.000001", "Hz")],
)
def test_a_header_that_claims_too_much_is_refused(offset, claim, words, tmp_path):
    content = bytearray(write_edf(tmp_path / "a.edf", SIGNALS, SFREQ).read_bytes())
    content[offset : offset + len(claim)] = claim
    (tmp_path / "a.edf").write_bytes(content)
    assert words in (reason := reasons(ingest(tmp_path))["a.edf"]) and "limit" in reason


@pytest.mark.parametrize(
    ("name", "signals", "sfreq"),
    [("bonn", 300, 173.61), ("bern-barcelona", 50, 512), ("delhi", 146, 200)],
)
def test_real_file_lists(real_data, name, signals, sfreq):
    cohort = ingest(real_data / name)
    assert (
        len(cohort.windows.rows.drop_duplicates(["recording", "channel"])) + len(cohort.skipped)
        == signals
    )
    assert cohort.windows.sfreq == sfreq and all(
        "duplicate" in entry.reason for entry in cohort.skipped
    )
