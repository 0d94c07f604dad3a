"""The study's DVC stages. Each imports only what it uses."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.learning.labelled import Labelled
from ioecog.signals.tables import join_tables, read_tables, save_tables, write_tables
from ioecog.signals.windows import Windows
from ioecog.stages import layout
from ioecog.stages.demo_data import simulate_if_used
from ioecog.studies.prediction.folds import Fold, fold_keys, make_fold
from ioecog.studies.prediction.params import Params
from ioecog.studies.shared import outputs
from ioecog.system.cores import parallel_map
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


def _folds() -> list[Fold]:
    data = outputs.ingested()
    return [make_fold(data, *key) for key in fold_keys(data.rows)]


def _with_synthetic() -> list[tuple[Fold, Labelled]]:
    made = Windows.load(layout.SYNTHETIC)
    return [(fold, fold.synthetic(made)) for fold in _folds()]


def synthesise(params: Params) -> None:
    from ioecog.studies.prediction.training import synthesise_fold

    images, parts = zip(
        *parallel_map(partial(synthesise_fold, params=params), _folds(), processes=True),
        strict=True,
    )
    tables, real = join_tables(list(parts)), outputs.ingested()
    with atomic_folder(layout.SYNTHETIC) as folder:
        about = {"simulated": real.about["simulated"], "synthetic": True}
        Windows(np.concatenate(images), real.sfreq, tables.pop("rows"), about).save(folder)
        write_tables(folder, tables)


def classify(params: Params) -> None:
    from ioecog.studies.prediction.training import classify_fold

    parts = parallel_map(partial(classify_fold, params=params), _with_synthetic(), processes=True)
    save_tables(PREDICTIONS, join_tables(parts))


def transfer(params: Params) -> None:
    tables = {"curves": outputs.curve_table({})}
    if params.transfer.networks:
        from ioecog.studies.prediction.transfer import transfer_round

        jobs = _with_synthetic()
        numbers = sorted({fold.number for fold, _ in jobs})
        tables = join_tables(
            [transfer_round(jobs, number, params.transfer, params.seed) for number in numbers]
        )
    save_tables(TRANSFER, tables)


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
