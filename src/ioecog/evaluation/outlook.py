"""Which verdicts can a cohort of this size decide? It is known before anything is trained.

The verdicts themselves are asked, about a flawless generator and about a hopeless one, with the
intervals that the sizes alone give. Patients who differ much widen those of a real run.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.evaluation import verdicts
from ioecog.evaluation.diversity import coverage_estimate
from ioecog.evaluation.findings import Likeness
from ioecog.evaluation.realism import narrowest_auc
from ioecog.evaluation.verdicts import Answer, Question
from ioecog.params.pipeline import Params
from ioecog.privacy.attacks import Suspicion
from ioecog.privacy.audit import Audit, Scope, outcome_of
from ioecog.recordings.windowing.splits import (
    independent_groups,
    split_groups,
    split_sizes,
)
from ioecog.signals.windows import TEST, TRAIN, VALIDATION
from ioecog.stats.auc import CHANCE_AUC
from ioecog.stats.estimate import Estimate

MOST_PATIENTS = 1000  # among which enough are sought
UNDECIDED = (Answer.UNCLEAR, Answer.NOT_MEASURED)
SURE_GAIN = Estimate(0.2, 0.1, 0.3)


class Sizes(NamedTuple):
    """How large a cohort is. A group is a patient, or what stands in for one."""

    unit: str  # patient, recording or channel
    groups: dict[str, int]  # by split
    windows: dict[str, int]  # by split
    # The groups that have the rarest label. Without two labels there are none.
    rarest_in_test: int
    rarest_in_all: int

    @property
    def group_count(self) -> int:
        return sum(self.groups.values())

    @property
    def window_count(self) -> int:
        return sum(self.windows.values())


def _groups_of_rarest_label(signals: pd.DataFrame) -> int:
    counts = signals.groupby("label")["group"].nunique()
    return int(counts.min()) if len(counts) > 1 else 0


def sizes_of(signals: pd.DataFrame, params: Params) -> Sizes:
    """Split signals as `ingest` would. Each has a subject, recording, channel, label, windows."""
    rows = signals.loc[signals.index.repeat(signals["windows"])].reset_index(drop=True)
    groups, unit = independent_groups(rows)
    shares = (params.ingest.validation_share, params.ingest.test_share)
    rows = rows.assign(
        group=groups, split=split_groups(groups, rows["label"], *shares, params.seed)
    )
    by_split = rows.groupby("split")["group"]
    return Sizes(
        unit=unit,
        groups={str(split): count for split, count in by_split.nunique().items()},
        windows={str(split): count for split, count in by_split.size().items()},
        rarest_in_test=_groups_of_rarest_label(rows[rows["split"] == TEST]),
        rarest_in_all=_groups_of_rarest_label(rows),
    )


def _with_patients(sizes: Sizes, count: int, params: Params) -> Sizes:
    """Return the sizes of a cohort of so many groups like these."""
    groups = split_sizes(count, params.ingest.validation_share, params.ingest.test_share)
    windows_each = sizes.window_count / sizes.group_count
    rarest_share = sizes.rarest_in_all / sizes.group_count
    return sizes._replace(
        groups=groups,
        windows={split: round(size * windows_each) for split, size in groups.items()},
        rarest_in_test=int(groups[TEST] * rarest_share),
        rarest_in_all=int(count * rarest_share),
    )


def scored_windows(sizes: Sizes, params: Params) -> int:
    return min(params.evaluate.windows, sizes.windows[TRAIN], sizes.windows[TEST])


def _likeness(windows: int, is_flawless: bool) -> Likeness | None:
    if windows < verdicts.FEWEST_WINDOWS:
        return None
    coverage = verdicts.IDEAL_COVERAGE if is_flawless else 0
    return Likeness(
        auc=narrowest_auc(CHANCE_AUC if is_flawless else 1.0, windows),
        judge="",
        coverage=coverage_estimate(np.arange(windows) < coverage * windows, patients=None),
        amplitude_ratio=1.0,
        windows=windows,
    )


def _realistic(sizes: Sizes, params: Params, is_flawless: bool) -> Answer:
    windows = scored_windows(sizes, params)
    return verdicts.realistic(_likeness(windows, is_flawless), _likeness(windows, True)).answer


def _varied(sizes: Sizes, params: Params, is_flawless: bool) -> Answer:
    windows = scored_windows(sizes, params)
    return verdicts.varied(_likeness(windows, is_flawless), _likeness(windows, True)).answer


def _leaking(sizes: Sizes, params: Params, is_flawless: bool) -> Answer:
    members = sizes.groups[TRAIN]
    outsiders = sizes.groups[TEST]
    is_member = np.repeat([True, False], [members, outsiders])
    # Both sides are spread evenly over one range, so these scores have the AUC of chance.
    blind = np.concatenate([(np.arange(count) + 0.5) / count for count in (members, outsiders)])
    knowing = is_member.astype(float)
    suspicion = Suspicion(blind, -blind) if is_flawless else Suspicion(knowing, -knowing)
    scope = Scope(members, outsiders, 0, of_generator=True, of_patients=sizes.unit == "patient")
    audit = Audit([outcome_of("", suspicion, is_member)], scope)
    return verdicts.leaking(audit, params.generate.max_leak).answer


def _gain_answer(patients: int) -> Answer:
    """A gain is decided either way, or not at all."""
    return verdicts.useful(SURE_GAIN._replace(patients=patients) if patients else None, "").answer


def _useful(sizes: Sizes, _params: Params, _is_flawless: bool) -> Answer:
    return _gain_answer(sizes.rarest_in_test)


def _small_site(sizes: Sizes, _params: Params, _is_flawless: bool) -> Answer:
    has_interval = sizes.groups[VALIDATION] // verdicts.SMALL_SITE_PATIENTS > 1  # over sites
    return _gain_answer(sizes.rarest_in_test) if has_interval else Answer.UNCLEAR


def _partners(sizes: Sizes, _params: Params, _is_flawless: bool) -> Answer:
    """Where test patients are few, every patient is tested in turn."""
    has_few = sizes.groups[TEST] < verdicts.FEWEST_TEST_GROUPS
    return _gain_answer(sizes.rarest_in_all if has_few else sizes.rarest_in_test)


# The search for copies takes no number of patients.
_ANSWERS: dict[Question, Callable[[Sizes, Params, bool], Answer]] = {
    Question.REALISTIC: _realistic,
    Question.VARIED: _varied,
    Question.LEAKING: _leaking,
    Question.USEFUL: _useful,
    Question.SMALL_SITE: _small_site,
    Question.PARTNERS: _partners,
}


class Prospect(NamedTuple):
    """How many more patients a verdict takes at least. None if more would not help."""

    to_clear: int | None  # a flawless generator
    to_fault: int | None  # a hopeless one


def _missing_patients(
    question: Question, sizes: Sizes, params: Params, is_flawless: bool
) -> int | None:
    def decides(cohort: Sizes) -> bool:
        return _ANSWERS[question](cohort, params, is_flawless) not in UNDECIDED

    if question not in _ANSWERS or decides(sizes):
        return 0
    if sizes.unit != "patient":
        return None
    counts = range(sizes.group_count + 1, MOST_PATIENTS + 1)
    first = bisect_left(
        counts, True, key=lambda count: decides(_with_patients(sizes, count, params))
    )
    return counts[first] - sizes.group_count if first < len(counts) else None


def prospects(sizes: Sizes, params: Params) -> dict[Question, Prospect]:
    """Return them for the base, in the report's order. A cluster has fewer windows."""
    return {
        question: Prospect(
            to_clear=_missing_patients(question, sizes, params, is_flawless=True),
            to_fault=_missing_patients(question, sizes, params, is_flawless=False),
        )
        for question in Question
    }
