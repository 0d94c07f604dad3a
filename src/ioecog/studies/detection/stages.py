"""The study's DVC stages. Each imports only what it uses."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from ioecog.signals.tables import read_tables, save_tables
from ioecog.stages import layout
from ioecog.stages.demo_data import simulate_if_used
from ioecog.studies.detection.params import Params
from ioecog.studies.shared import outputs
from ioecog.studies.shared.derived import WindowFeatures

RESULTS = Path("data/results")


def demo_data(params: Params) -> None:
    from ioecog.studies.detection.simulation import write_cohort

    size = params.demo_data
    write = partial(write_cohort, patients=size.patients, seconds=size.seconds, seed=params.seed)
    simulate_if_used(params, write)


def ingest(params: Params) -> None:
    from ioecog.studies.detection.dataset import read_dataset

    dataset, skipped = read_dataset(params)
    outputs.save_ingested(dataset, skipped)


def cross_validate(params: Params) -> None:
    from ioecog.studies.detection.augmenters import partner_examples
    from ioecog.studies.detection.folds import plan_folds, run_fold
    from ioecog.studies.shared.trainings import trainings

    dataset = WindowFeatures.load(layout.INGESTED)
    dataset = replace(dataset, rows=outputs.with_waves(dataset.rows))
    folds = plan_folds(dataset.rows, params)
    partners = partner_examples(dataset, params)
    work = partial(run_fold, dataset=dataset, partners=partners, params=params)
    with trainings("cross_validate", params, params.gan.device) as run:
        save_tables(RESULTS, run.map(work, folds))


def report(params: Params) -> None:
    from ioecog.studies.detection.report import fill
    from ioecog.studies.detection.scores import headline, score
    from ioecog.studies.shared.publishing import publish

    results = read_tables(RESULTS)
    scores = score(results["predictions"], outputs.ingested_rows()["group"], params.seed)
    fill_page = partial(fill, tables=results | scores, seed=params.seed)
    publish(params, "Seizure detection", fill_page, scores, headline(scores))


def register(params: Params) -> None:
    from ioecog.studies.shared.tracking import track

    track(params, [RESULTS])
