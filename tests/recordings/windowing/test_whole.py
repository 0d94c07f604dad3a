"""With `ingest.whole_signals`, gates and clusters see each signal before it is resampled."""

import numpy as np
import pytest
from helpers import background, ingest, reasons, tone, write_bids

from ioecog import IoecogError
from ioecog.params.files import override
from ioecog.params.pipeline import PRESETS, Params
from ioecog.signals.tables import read_tables
from ioecog.signals.windows import Windows
from ioecog.stages import cluster, features, layout, qc
from ioecog.stages import ingest as ingest_stage

WHOLE = ["whole_signals=true", "line_hz=null"]


def test_windows_are_the_whole_signal_resampled_and_cut(tmp_path):
    slow = tone(3.1, 1024, 40)
    write_bids(tmp_path, "sub-1", (slow + tone(300, 1024, 40))[None], 1024)
    cohort = ingest(tmp_path, *WHOLE, "sfreq=128")
    assert (cohort.whole.sfreq, cohort.whole.signals.shape) == (1024, (1, 12 * 1024))
    assert cohort.whole.signals.std() == pytest.approx(50, rel=0.02)  # both tones
    starts = cohort.windows.rows["start_seconds"]
    assert list(starts) == [14, 18, 22]
    expected = np.array([slow[round(start * 1024) :: 8][:512] for start in starts])
    assert np.abs(cohort.windows.signals - expected).mean() < 0.5


def test_short_and_slow_signals_are_skipped_under_the_users_own_settings(tmp_path):
    for number, (sfreq, seconds) in enumerate([(512, 14), (512, 9), (256, 14)]):
        write_bids(tmp_path, f"sub-{number}", background(1, sfreq * seconds, number), sfreq)
    cohort = ingest(tmp_path, *WHOLE, "sfreq=128")
    assert set(cohort.windows.rows["subject"]) == {"0"}
    short, slow = reasons(cohort).values()
    assert "ingest.trim_seconds" in short
    assert "below the commonest rate of 512 Hz (ingest.whole_signals)" in slow
    assert len(ingest(tmp_path, *WHOLE, "trim_seconds=60").windows) == 0
    with pytest.raises(IoecogError, match=r"512 Hz, which is below ingest\.sfreq=1024"):
        ingest(tmp_path, *WHOLE, "sfreq=1024")


def test_the_thesis_preset_gates_and_clusters_on_what_resampling_removes(tmp_path, monkeypatch):
    """Contacts differ only at 300 Hz: by nothing, a weak tone, or one that dominates."""
    for number in range(5):
        fast = np.outer([0, 0, 25, 25, 300], tone(300, 1024, 14, 1))
        signals = tone(1.5, 1024, 14) + background(5, 14 * 1024, number, rms=5) + fast
        write_bids(tmp_path / "source", f"sub-{number}", signals, 1024)
    small = ["sfreq=128", "window_seconds=4", "trim_seconds=12", "line_hz=null"]
    settings = [*PRESETS["thesis"], *(f"ingest.{setting}" for setting in small)]
    params = override(Params(), [*settings, "data.source=source", "cluster.ids=[0,1]"])
    monkeypatch.chdir(tmp_path)
    for stage in (ingest_stage, qc, features, cluster):
        stage.run(params)

    assert "A5" not in set(Windows.load(layout.CLEAN).rows["channel"])
    clusters = layout.read_clustered().rows.groupby("channel")["cluster"].agg(set)
    assert clusters["A1"] == clusters["A2"] != clusters["A3"] == clusters["A4"]
    tables = read_tables(layout.FEATURES)
    assert tables["features"]["spectral_spread"].max() < 32  # half of the working rate's Nyquist
    assert tables["whole_features"]["spectral_spread"].min() > 64
    assert "mean_peak_1_2_hz" in layout.read_clustering()["features"]
    assert "highest at 2" in layout.read_clustering()["advice"]
