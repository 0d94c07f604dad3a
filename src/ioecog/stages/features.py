"""Compute the features of every clean window. The thesis's are needed whatever the set."""

from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.features.plugin import plugin_features
from ioecog.features.thesis import thesis_features
from ioecog.params.pipeline import Params
from ioecog.signals.tables import write_tables
from ioecog.signals.windows import SIGNAL, TRAIN, Windows, at_most, by_chunks
from ioecog.stages import layout
from ioecog.system.progress import progress_bar
from ioecog.system.remote import remote_map
from ioecog.system.storage import atomic_folder

MOST_TRAINING_WINDOWS = 3000


def _learned_features(windows: Windows, params: Params, folder: Path) -> pd.DataFrame:
    from ioecog.features.autoencoder import fit_autoencoder, spectrograms
    from ioecog.learning.devices import describe, pick_device

    device = pick_device(params.features.autoencoder.device)
    train = np.flatnonzero(windows.rows["split"] == TRAIN)
    signals = windows.signals[train[at_most(MOST_TRAINING_WINDOWS, len(train), params.seed)]]
    with progress_bar(f"autoencoder on {describe(device)}") as observe:
        images = spectrograms(signals, windows.sfreq)
        network, _ = fit_autoencoder(images, params.features.autoencoder, params.seed, observe)
    network.save(folder)

    def mean_encoding(chunk: np.ndarray) -> np.ndarray:
        return network.encode(spectrograms(chunk, windows.sfreq)).mean(1)

    return pd.DataFrame(by_chunks(mean_encoding, windows.signals)).add_prefix("learned_")


def _whole_features(whole: Windows, windows: Windows, params: Params) -> pd.DataFrame:
    """Return, for each window, the features of the whole signal that it was cut from."""
    by_signal = thesis_features(whole.signals, whole.sfreq, params.features, remote_map)
    by_signal = whole.rows[SIGNAL].join(by_signal)
    return windows.rows[SIGNAL].merge(by_signal, how="left", on=SIGNAL).drop(columns=SIGNAL)


def run(params: Params) -> None:
    windows = Windows.load(layout.CLEAN)
    tables = {
        "features": thesis_features(windows.signals, windows.sfreq, params.features, remote_map)
    }
    if "biomarkers" in params.features.set:
        from ioecog.features.biomarkers import BIOMARKERS, biomarkers

        tables["biomarkers"] = biomarkers(windows, remote_map)
        absent = [name for name in BIOMARKERS if name not in tables["biomarkers"]]
        if absent:
            print(f"Unavailable at {windows.sfreq:g} Hz: {', '.join(absent)}.")
    for plugin in params.features.used_plugins:
        tables[plugin.name] = plugin_features(plugin, windows.signals, windows.sfreq)
    whole = layout.read_whole_signals(layout.CLEAN)
    for_clustering = {"whole_features": _whole_features(whole, windows, params)} if whole else {}
    with atomic_folder(layout.FEATURES) as folder:
        if "autoencoder" in params.features.set:
            tables["autoencoder"] = _learned_features(windows, params, folder)
        write_tables(folder, tables | for_clustering)
    print(f"{sum(table.shape[1] for table in tables.values())} features of {len(windows)} windows.")
