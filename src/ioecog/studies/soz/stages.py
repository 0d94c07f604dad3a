"""The study's DVC stages. Each imports only what it uses."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.signals.tables import read_tables, save_tables, write_tables
from ioecog.stages import layout
from ioecog.stages.demo_data import simulate_if_used
from ioecog.studies.shared import outputs
from ioecog.studies.soz.params import Params
from ioecog.system.storage import atomic_folder

BIOMARKERS = Path("data/biomarkers")
LEARNED = Path("data/learned")
RESULTS = Path("data/results")
AUTOENCODERS = Path("models/autoencoders")
NO_LEARNING = {"steps": 1, "epochs": None, "learning_rate": 0.0}


def demo_data(params: Params) -> None:
    from ioecog.studies.soz.simulation import write_cohort

    simulate_if_used(params, partial(write_cohort, params.demo_data, params.seed))


def ingest(params: Params) -> None:
    from ioecog.studies.soz.labelling import read_labelled

    windows, skipped, types = read_labelled(params)
    outputs.save_ingested(windows, skipped, seconds=types)


def biomarkers(params: Params) -> None:
    from ioecog.features.biomarkers import biomarkers
    from ioecog.system.remote import remote_map

    windows = outputs.ingested()
    markers = biomarkers(windows, remote_map, params.biomarkers.detectors)
    control = pd.DataFrame({"control_amplitude": windows.signals.std(1)})
    save_tables(BIOMARKERS, {"biomarkers": markers, "control": control})


def autoencoder(params: Params) -> None:
    """Train an autoencoder without each fold, and store (folds, windows, seconds, size) features.

    An untrained autoencoder's features are stored too, as a control.
    """
    from ioecog.features.autoencoder import fit_autoencoder, spectrograms
    from ioecog.studies.shared.trainings import trainings
    from ioecog.system.progress import progress_bar

    windows = outputs.ingested()
    images = spectrograms(windows.signals, windows.sfreq)
    folds = windows.rows["fold"].to_numpy()
    settings = params.autoencoder
    control_settings = settings.model_copy(update=NO_LEARNING)
    learned = []
    untrained = []
    curves = {}
    with (
        trainings("autoencoder", params, settings.device) as run,
        atomic_folder(AUTOENCODERS) as folder,
    ):
        for fold in range(folds.max() + 1):
            name = f"autoencoder-{fold}"
            seen = folds != fold
            with progress_bar(name) as observe:
                network, curve = fit_autoencoder(images[seen], settings, params.seed, observe)
            curves[name] = curve
            (folder / name).mkdir()
            network.save(folder / name)
            learned.append(network.encode(images))
            control, _ = fit_autoencoder(images[seen], control_settings, params.seed)
            untrained.append(control.encode(images))
    with atomic_folder(LEARNED) as folder:
        np.save(folder / "features.npy", np.stack(learned))
        np.save(folder / "untrained.npy", np.stack(untrained))
        write_tables(folder, run.tagged({"curves": outputs.curve_table(curves)}))


def experiments(params: Params) -> None:
    from ioecog.studies.soz import channels, seconds

    rows = outputs.ingested().rows
    types = read_tables(layout.INGESTED)["seconds"]
    learned = np.load(LEARNED / "features.npy")
    untrained = np.load(LEARNED / "untrained.npy")
    stored = read_tables(BIOMARKERS)
    markers = stored["biomarkers"]
    amplitudes = channels.block_amplitudes(markers, rows, params.experiments.block_seconds)
    with_control = markers.join(amplitudes).join(stored["control"])

    fold_count, _, window_seconds, size = learned.shape
    second_rows = rows.loc[rows.index.repeat(window_seconds)].reset_index(drop=True)
    tables = seconds.compare_seconds(
        learned=learned.reshape(fold_count, -1, size),
        untrained=untrained.reshape(fold_count, -1, size),
        rows=second_rows.assign(type=types["type"]),
        settings=params.experiments,
        seed=params.seed,
    )
    tables["channels"] = channels.channel_biomarkers(with_control, rows)
    tables |= channels.biomarker_tests(tables["channels"], list(with_control.columns))
    tables["leave_one_out"] = channels.leave_one_out(
        markers, learned.mean(2), untrained.mean(2), rows, params.experiments
    )
    tables["paired_tests"] = channels.paired_tests(tables["leave_one_out"])
    save_tables(RESULTS, tables)


def report(params: Params) -> None:
    from ioecog.studies.shared.publishing import publish
    from ioecog.studies.soz.report import fill, headline

    tables = read_tables(RESULTS)
    fill_page = partial(fill, tables=tables, sfreq=outputs.ingested().sfreq)
    publish(params, "Seizure onset zone", fill_page, tables, headline(tables))


def register(params: Params) -> None:
    from ioecog.studies.shared.tracking import track

    track(params, [LEARNED])
