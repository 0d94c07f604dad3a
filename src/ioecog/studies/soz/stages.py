"""The study's DVC stages. Each imports only what it uses."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.signals.tables import read_tables, save_tables, write_tables
from ioecog.signals.windows import at_most
from ioecog.stages import layout
from ioecog.stages.demo_data import simulate_if_used
from ioecog.studies.shared import outputs
from ioecog.studies.soz.params import Params
from ioecog.system.storage import atomic_folder

BIOMARKERS, LEARNED, RESULTS = Path("data/biomarkers"), Path("data/learned"), Path("data/results")
AUTOENCODERS = Path("models/autoencoders")
MOST_POINTS = 1500


def demo_data(params: Params) -> None:
    from ioecog.studies.soz.simulation import write_cohort

    size = params.demo_data
    simulate_if_used(
        params, lambda root: write_cohort(root, size.patients, size.seconds, params.seed)
    )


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
    from ioecog.features.autoencoder import fit_autoencoder, spectrograms
    from ioecog.studies.shared.trainings import trainings
    from ioecog.system.progress import progress_bar

    windows, features, untrained, curves = outputs.ingested(), [], [], {}
    idle = params.autoencoder.model_copy(update={"steps": 1, "epochs": None, "learning_rate": 0.0})
    images, folds = spectrograms(windows.signals, windows.sfreq), windows.rows["fold"].to_numpy()
    device = params.autoencoder.device
    with trainings("autoencoder", params, device) as run, atomic_folder(AUTOENCODERS) as folder:
        for fold in range(folds.max() + 1):
            with progress_bar(name := f"autoencoder-{fold}") as observe:
                network, curves[name] = fit_autoencoder(
                    images[folds != fold], params.autoencoder, params.seed, observe
                )
            (folder / name).mkdir()
            network.save(folder / name)
            features.append(network.encode(images))
            control = fit_autoencoder(images[folds != fold], idle, params.seed)[0]
            untrained.append(control.encode(images))
    with atomic_folder(LEARNED) as folder:
        np.save(folder / "features.npy", np.stack(features))
        np.save(folder / "untrained.npy", np.stack(untrained))
        write_tables(folder, run.tagged({"curves": outputs.curve_table(curves)}))


def experiments(params: Params) -> None:
    from ioecog.studies.soz import experiments
    from ioecog.studies.soz.bayes import fit_reduction

    rows, settings, seed = outputs.ingested().rows, params.experiments, params.seed
    learned, untrained = (np.load(LEARNED / f"{name}.npy") for name in ("features", "untrained"))
    stored = read_tables(BIOMARKERS)
    markers, control = stored["biomarkers"], stored["control"]
    by_second, idle = (own.reshape(len(own), -1, own.shape[3]) for own in (learned, untrained))
    seconds = rows.loc[rows.index.repeat(learned.shape[2])].reset_index(drop=True)
    types = read_tables(layout.INGESTED)["seconds"]["type"]
    folds = seconds["fold"].to_numpy()
    zone = (
        seconds["soz"]
        .map({1: "SOZ", 0: "non-SOZ"})
        .astype("string")
        .mask(types.isin(["noise", "mains"]))
    )
    labels = pd.DataFrame({"segment_types": types, "soz_seconds": zone})
    tables = {
        str(name): experiments.with_control(by_second, idle, own, folds, settings, seed)
        for name, own in labels.items()
    }
    fitted, shown = (
        r[at_most(MOST_POINTS, len(r), seed)] for r in map(np.flatnonzero, (folds != 0, folds == 0))
    )
    points = np.pad(
        fit_reduction(by_second[0, fitted], settings, seed)(by_second[0, shown]), ((0, 0), (0, 1))
    )
    tables["points"] = labels.iloc[shown].assign(x=points[:, 0], y=points[:, 1])
    tables["channels"] = experiments.channel_biomarkers(markers.join(control), rows)
    tables |= experiments.biomarker_tests(tables["channels"], [*markers, *control])
    tables["leave_one_out"] = experiments.leave_one_out(
        markers, learned.mean(2), rows, settings, untrained.mean(2)
    )
    tables["paired_tests"] = experiments.paired_tests(tables["leave_one_out"])
    save_tables(RESULTS, tables)


def report(params: Params) -> None:
    from ioecog.studies.shared.publishing import publish
    from ioecog.studies.soz.report import fill, headline

    tables, sfreq = read_tables(RESULTS), outputs.ingested().sfreq
    publish(
        params,
        "Seizure onset zone",
        partial(fill, tables=tables, sfreq=sfreq),
        tables,
        headline(tables),
    )


def register(params: Params) -> None:
    from ioecog.studies.shared.tracking import track

    track(params, [LEARNED])
