"""One training of the pipeline: a model, on one cluster or as the base of all.

torch is imported late here, so that a stage can start other slow things first.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ioecog.generators.cohorts.areas import label_facts
from ioecog.params.pipeline import Params
from ioecog.params.plugins import Plugin
from ioecog.params.section import Section
from ioecog.params.training import ADAPTED, has_base
from ioecog.recordings.channels import sheets_of
from ioecog.signals.checks import FEWEST_TRAINING_WINDOWS, FEWEST_VALIDATION_WINDOWS
from ioecog.signals.labels import learnable
from ioecog.signals.scope import Scope
from ioecog.signals.sheets import Sheet, with_sheets
from ioecog.signals.windows import TRAIN, VALIDATION, Windows, fingerprint, patient_column
from ioecog.system.errors import IoecogError
from ioecog.system.steps import Announce

if TYPE_CHECKING:
    from ioecog.generators.generator import Generator

MOST_SAMPLES = 2**26  # to train on: 36 hours at 512 Hz. Their analysis takes ten times the room.


def _by_patient(windows: Windows) -> Windows:
    """A small cohort may be split by channel, but channels must not be counted as patients."""
    patients = patient_column(windows.rows)
    return replace(windows, rows=windows.rows.assign(group=patients))


class TrainingData(NamedTuple):
    train: Windows
    scoring: Windows  # choose the best checkpoint
    scored_on: str  # the split that `scoring` is from
    fingerprint: str


class TrainingJob(NamedTuple):
    params: Params
    model: str
    scope: Scope
    cluster_name: str
    windows: Windows  # of all clusters and splits
    cohort_fingerprint: str

    @property
    def title(self) -> str:
        return f"{self.model}-{self.scope.name}"

    @property
    def settings(self) -> Section:
        last_cluster = self.params.cluster.ids[-1]
        return self.params.train_gan.settings(self.model, self.scope.cluster, last_cluster)

    @property
    def adapts_base(self) -> bool:
        return self.model in ADAPTED and not self.scope.is_base

    @property
    def plugin(self) -> Plugin | None:
        return self.params.train_gan.defined_plugins.get(self.model)

    def require_enough_windows(self) -> None:
        count = len(self.scope.positions(self.windows, TRAIN))
        if count >= FEWEST_TRAINING_WINDOWS:
            return
        cluster = f"Cluster {self.scope.cluster} ({self.cluster_name})"
        raise IoecogError(
            f"{'The cohort' if self.scope.is_base else cluster} is too small to train on: {count} "
            f"training windows, where it takes {FEWEST_TRAINING_WINDOWS}.\n"
            "Shorten cluster.ids, lower ingest.window_seconds, or add data."
        )

    def training_data(self, announce: Announce) -> TrainingData:
        train = self.scope.select(self.windows, TRAIN)
        scoring = self.scope.select(self.windows, VALIDATION)
        scored_on = VALIDATION
        if len(scoring) < FEWEST_VALIDATION_WINDOWS:
            announce(
                f"Validation has only {len(scoring)} windows, so training windows do the scoring."
            )
            scoring = train
            scored_on = TRAIN

        labels, note = learnable(train.rows, whole_cohort=self.scope.is_base)
        # The labels are hashed too, since a generator of other labels is no rival.
        data_fingerprint = fingerprint(train, scoring, text=",".join(labels.fillna("")))
        rows = _by_patient(train).rows.assign(label=labels)
        if not has_base(self.model):  # such a model learns no labels
            train = replace(train, rows=rows.drop(columns="label"))
            return TrainingData(train, scoring, scored_on, data_fingerprint)

        if note:
            announce(note)
        most = MOST_SAMPLES // train.signals.shape[1]
        if len(train) > most:
            announce(
                f"Training on {most} of {len(train)} windows, drawn at random, to bound its memory."
            )
        train = replace(train, rows=rows).at_most(most, self.params.seed)
        train = with_sheets(train, sheets_of(train.rows))
        return TrainingData(train, scoring, scored_on, data_fingerprint)

    def fitter(self, data: TrainingData, base: "Generator | None") -> Callable[..., "Generator"]:
        """Return the training as a function of `observe`. It holds no more than a worker needs."""
        from ioecog.generators.fitting import fit_generator

        return partial(
            fit_generator,
            replace(data.train, signals=np.asarray(data.train.signals)),
            self.model,
            self.settings,
            self.params.seed,
            device=self.params.train_gan.device,
            validation=np.asarray(data.scoring.signals),
            checks=self.params.train_gan.checks,
            base=base,
            borrows=False,
        )

    def with_facts(self, generator: "Generator", data: TrainingData) -> "Generator":
        """Record what it learned from, and how neighbouring contacts go together there."""
        from ioecog.generators.grids.together import with_grids

        sheets = self._sheets()
        generator = with_grids(generator, self.windows.signals, self.windows.sfreq, sheets)
        return generator.with_facts(
            fingerprint=data.fingerprint,
            scored_on=data.scored_on,
            cluster=self.scope.cluster,
            cluster_name=self.cluster_name,
            processing=self.windows.about.get("processing"),
            **label_facts(generator.labels, _by_patient(self.windows), sheets),
        )

    def _sheets(self) -> list[Sheet]:
        """Return the training windows of every strip or grid that has a contact in the scope."""
        rows = self.windows.rows
        in_training = np.flatnonzero(rows["split"] == TRAIN)
        in_scope = np.zeros(len(rows), bool)
        in_scope[self.scope.positions(self.windows, TRAIN)] = True
        sheets = [
            Sheet(in_training[members], places)
            for members, places in sheets_of(rows.iloc[in_training])
        ]
        return [sheet for sheet in sheets if in_scope[sheet.windows].any()]
