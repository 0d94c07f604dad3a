"""The clusters and generators that `thesis` scores, made by the pipeline's own steps."""

import os
import time
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import ioecog
from benchmarks.common import scratch
from ioecog.generators.training_job import TrainingJob
from ioecog.params.files import override
from ioecog.params.pipeline import PRESETS, Params
from ioecog.params.training import has_base
from ioecog.signals.scope import BASE, Scope
from ioecog.signals.tables import Tables, read_tables
from ioecog.signals.windows import Windows
from ioecog.stages import cluster, features, ingest, layout, qc

# What one core trains in an hour, all clusters together: a quarter of the thesis's widths.
# So few steps need a higher learning rate than its 5e-5, and get the model's default.
ON_ONE_CORE = [
    "train_gan.device=cpu",
    "train_gan.checks=8",
    "train_gan.dcwgan_gp.widths=[128,96,64,32,16,8]",
    "train_gan.dcwgan_gp.epochs=null",
    "train_gan.dcwgan_gp.steps=1600",
    "train_gan.dcwgan_gp.batch_size=16",
    "train_gan.dcwgan_gp.last_cluster_batch_size=null",
    "train_gan.dcwgan_gp.learning_rate=1e-3",
]


class Clustered(NamedTuple):
    params: Params
    windows: Windows  # its rows have split, group, label and cluster
    features: pd.DataFrame  # of each window
    tables: Tables  # of the stage `cluster`


def clustered(source: Path, *settings: str) -> Clustered:
    """Run the stages up to `cluster` with the preset `thesis`."""
    assignments = [*PRESETS["thesis"], *ON_ONE_CORE, f"data.source={source.absolute()}", *settings]
    params = override(Params(), assignments)
    with chdir(scratch()), redirect_stdout(StringIO()):
        for stage in (ingest, qc, features, cluster):
            stage.run(params)
        tables = read_tables(layout.CLUSTERS)
        return Clustered(params, layout.read_clustered(), layout.read_features(), tables)


def _trained(
    cohort: Clustered, model: str, scope: Scope, base: ioecog.Generator | None
) -> ioecog.Generator:
    """Train as the pipeline does. If `IOECOG_GENERATORS` names a folder, keep the result there."""
    job = TrainingJob(cohort.params, model, scope, scope.name, cohort.windows, "")
    data = job.training_data(announce=print)
    store = os.environ.get("IOECOG_GENERATORS") or scratch()
    folder = Path(store, f"thesis-{job.title}-{data.fingerprint}")
    if not folder.is_dir():
        start = time.process_time()
        job.fitter(data, base)().save(folder)
        print(f"Trained {job.title} in {time.process_time() - start:.0f} core-seconds.", flush=True)
    return ioecog.load(folder)


def cluster_generators(cohort: Clustered, model: str) -> list[ioecog.Generator]:
    """Return a generator for each cluster."""
    base = _trained(cohort, model, BASE, None) if has_base(model) else None
    return [_trained(cohort, model, Scope(number), base) for number in cohort.params.cluster.ids]
