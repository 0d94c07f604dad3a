"""The study's DVC stages. Each imports only what it uses."""

from functools import partial
from pathlib import Path

from ioecog.signals.tables import read_tables, save_tables
from ioecog.stages.demo_data import simulate_if_used
from ioecog.studies.detection.params import Params
from ioecog.studies.shared import outputs

RESULTS = Path("data/results")


def demo_data(params: Params) -> None:
    from ioecog.studies.detection.simulation import write_cohort

    size = params.demo_data
    simulate_if_used(
        params, lambda root: write_cohort(root, size.patients, size.seconds, params.seed)
    )


def ingest(params: Params) -> None:
    from ioecog.studies.detection.dataset import read_dataset

    outputs.save_ingested(*read_dataset(params))


def cross_validate(params: Params) -> None:
    from ioecog.studies.detection.folds import partner_rows, plan, run_fold
    from ioecog.studies.shared.trainings import trainings

    jobs = plan(data := outputs.ingested_with_waves(), params)
    work = partial(run_fold, data=data, partners=partner_rows(data, params), params=params)
    with trainings("cross_validate", params, params.gan.device) as run:
        save_tables(RESULTS, run.map(work, jobs))


def report(params: Params) -> None:
    from ioecog.studies.detection.report import fill, headline, score
    from ioecog.studies.shared.publishing import publish

    results = read_tables(RESULTS)
    tables = score(results, outputs.ingested().rows["group"], params.seed)
    page = partial(fill, tables=results | tables, seed=params.seed)
    publish(params, "Seizure detection", page, tables, headline(tables))


def register(params: Params) -> None:
    from ioecog.studies.shared.tracking import track

    track(params, [RESULTS])
