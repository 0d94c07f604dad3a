"""The study's DVC stages. Each imports only what it uses."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.signals.tables import join_tables, read_tables, save_tables, write_tables
from ioecog.signals.windows import Windows
from ioecog.stages import layout
from ioecog.stages.demo_data import simulate_if_used
from ioecog.studies.prediction.folds import Fold, fold_keys, make_fold
from ioecog.studies.prediction.params import Params
from ioecog.studies.shared import outputs
from ioecog.system.storage import atomic_folder

PREDICTIONS, TRANSFER = Path("data/predictions"), Path("data/transfer")


def demo_data(params: Params) -> None:
    from ioecog.studies.prediction.simulation import write_cohort

    size = params.demo_data
    simulate_if_used(
        params,
        lambda root: write_cohort(root, size.patients, size.seizures, size.minutes, params.seed),
    )


def ingest(params: Params) -> None:
    from ioecog.studies.prediction.dataset import read_dataset

    images, skipped, patients = read_dataset(params)
    outputs.save_ingested(images, skipped, patients=patients)


def _folds(data: Windows) -> list[Fold]:
    return [make_fold(data, *key) for key in fold_keys(data.rows)]


def _with_synthetic() -> list[tuple[Fold, Windows]]:
    made = Windows.load(layout.SYNTHETIC)
    return [(f, made.select(patient=f.patient, fold=f.number)) for f in _folds(outputs.ingested())]


def synthesise(params: Params) -> None:
    from ioecog.studies.prediction.training import synthesise_fold
    from ioecog.studies.shared.trainings import trainings

    real = outputs.ingested_with_waves()
    work = partial(synthesise_fold, sfreq=real.sfreq, params=params)
    with (
        trainings("synthesise", params, params.gan.device) as run,
        atomic_folder(layout.SYNTHETIC) as folder,
    ):
        rows = (tables := run.map(work, _folds(real))).pop("rows")
        about = {"simulated": real.about["simulated"], "synthetic": True}
        Windows(np.array(list(rows.pop("image"))), real.sfreq, rows, about).save(folder)
        write_tables(folder, tables)


def classify(params: Params) -> None:
    from ioecog.studies.prediction.training import classify_fold
    from ioecog.studies.shared.trainings import trainings

    work = partial(classify_fold, params=params)
    with trainings("classify", params, params.cesp.device) as run:
        save_tables(PREDICTIONS, run.map(work, _with_synthetic()))


def transfer(params: Params) -> None:
    if not (settings := params.transfer).networks:
        return save_tables(TRANSFER, {"curves": outputs.curve_table({})})
    from ioecog.studies.prediction.transfer import transfer_round
    from ioecog.studies.shared.trainings import trainings

    jobs = [(fold, fold.synthetic(made)) for fold, made in _with_synthetic()]
    numbers = sorted({fold.number for fold, _ in jobs})
    with trainings("transfer", params, settings.device) as run:
        parts = [transfer_round(jobs, number, settings, params.seed) for number in numbers]
        return save_tables(TRANSFER, run.tagged(join_tables(parts)))


def report(params: Params) -> None:
    from ioecog.studies.prediction.report import fill, headline
    from ioecog.studies.prediction.scores import score
    from ioecog.studies.shared.publishing import publish

    data, made = outputs.ingested(), Windows.load(layout.SYNTHETIC)
    predictions = pd.concat(
        [read_tables(folder).get("predictions") for folder in (PREDICTIONS, TRANSFER)]
    )
    tables = score(predictions, data, params) | {
        "patients": read_tables(layout.INGESTED)["patients"]
    }
    shown = tables | read_tables(layout.SYNTHETIC) | {"predictions": predictions}
    page = partial(fill, tables=shown, data=data, made=made, params=params)
    publish(params, "Seizure prediction", page, tables, headline(tables))


def register(params: Params) -> None:
    from ioecog.studies.shared.tracking import track

    track(params, [layout.SYNTHETIC, PREDICTIONS, TRANSFER])
