"""The study's DVC stages. Each imports only what it uses."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.signals.tables import join_tables, read_tables, save_tables, write_tables
from ioecog.stages import layout
from ioecog.stages.demo_data import simulate_if_used
from ioecog.studies.prediction.folds import all_folds, pools
from ioecog.studies.prediction.params import Params
from ioecog.studies.shared import outputs
from ioecog.studies.shared.derived import WindowImages
from ioecog.system.storage import atomic_folder

PREDICTIONS = Path("data/predictions")
TRANSFER = Path("data/transfer")


def demo_data(params: Params) -> None:
    from ioecog.studies.prediction.simulation import write_cohort

    size = params.demo_data
    write = partial(
        write_cohort,
        patients=size.patients,
        seizures=size.seizures,
        minutes=size.minutes,
        seed=params.seed,
    )
    simulate_if_used(params, write)


def ingest(params: Params) -> None:
    from ioecog.studies.prediction.dataset import read_dataset

    images, skipped, patients = read_dataset(params)
    outputs.save_ingested(images, skipped, patients=patients)


def synthesise(params: Params) -> None:
    from ioecog.studies.prediction.training import synthesise_pool
    from ioecog.studies.shared.trainings import trainings

    real = WindowImages.load(layout.INGESTED)
    real = replace(real, rows=outputs.with_waves(real.rows))
    work = partial(synthesise_pool, sfreq=real.sfreq, params=params)
    with (
        trainings("synthesise", params, params.gan.device) as run,
        atomic_folder(layout.SYNTHETIC) as folder,
    ):
        tables = run.map(work, pools(all_folds(real), params.gan.pooled))
        rows = tables.pop("rows")
        images = np.array(list(rows.pop("image")))
        about = {"simulated": real.about["simulated"], "synthetic": True}
        WindowImages(images, real.sfreq, rows, about).as_stored().save(folder)
        write_tables(folder, tables)


def classify(params: Params) -> None:
    from ioecog.studies.prediction.training import classify_fold
    from ioecog.studies.shared.trainings import trainings

    generated = WindowImages.load(layout.SYNTHETIC)
    jobs = [
        (fold, generated.select(patient=fold.patient, fold=fold.number))
        for fold in all_folds(WindowImages.load(layout.INGESTED))
    ]
    with trainings("classify", params, params.cesp.device) as run:
        save_tables(PREDICTIONS, run.map(partial(classify_fold, params=params), jobs))


def transfer(params: Params) -> None:
    settings = params.transfer
    if not settings.networks:
        save_tables(TRANSFER, {"curves": outputs.curve_table({})})
        return
    from ioecog.studies.prediction.transfer import transfer_round
    from ioecog.studies.shared.trainings import trainings

    generated = WindowImages.load(layout.SYNTHETIC)
    folds = all_folds(WindowImages.load(layout.INGESTED))
    with trainings("transfer", params, settings.device) as run:
        rounds = [
            transfer_round(pool, generated, settings, params.seed)
            for pool in pools(folds, over_patients=True)
        ]
        save_tables(TRANSFER, run.tagged(join_tables(rounds)))


def report(params: Params) -> None:
    from ioecog.studies.prediction.report import fill
    from ioecog.studies.prediction.scores import headline, score
    from ioecog.studies.shared.publishing import publish

    real = WindowImages.load(layout.INGESTED)
    predictions = pd.concat(
        [read_tables(folder).get("predictions") for folder in (PREDICTIONS, TRANSFER)]
    )
    scores = score(predictions, real, params)
    scores["patients"] = read_tables(layout.INGESTED)["patients"]
    fill_page = partial(
        fill,
        tables=scores | read_tables(layout.SYNTHETIC) | {"predictions": predictions},
        real=real,
        generated=WindowImages.load(layout.SYNTHETIC),
        params=params,
    )
    publish(params, "Seizure prediction", fill_page, scores, headline(scores))


def register(params: Params) -> None:
    from ioecog.studies.shared.tracking import track

    track(params, [layout.SYNTHETIC, PREDICTIONS, TRANSFER])
