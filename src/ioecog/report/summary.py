"""The summary, which may leave the site: a run's answers, without traces or names.

`_aggregates` is the list of what it may hold, and the page is made of that alone. Nothing in it is
text from the data or from `params.yaml`: labels, plug-ins and the project can be named anything.
"""

from typing import NamedTuple

from ioecog import __version__
from ioecog.evaluation.gains import Effect, effects
from ioecog.evaluation.judges import JUDGES
from ioecog.evaluation.selection import training_length
from ioecog.evaluation.sets import SURROGATES, SYNTHETIC, TRAINING, WEIGHTED
from ioecog.evaluation.tables import Comparison
from ioecog.params.training import TrainGan
from ioecog.recordings.windowing.splits import no_patients_note
from ioecog.report.answers import HOW_TO_READ, Answers, answer_rows
from ioecog.report.clues import strongest_clues
from ioecog.report.comparison import DIVERSITY, FIDELITY, SCORES_CAPTION, score_table
from ioecog.report.judges import add_judges
from ioecog.report.page import Page
from ioecog.report.pipeline import BASE_TITLE, Cohort, Results, subject_text
from ioecog.report.utility import usefulness
from ioecog.signals.scope import Scope

# Each compares two whole sets. Mean spectra and spike rates are left out, since they describe the
# recordings themselves, and with few patients one person's.
SHOWN_SCORES = FIDELITY | DIVERSITY
ALLOWED_MEASURES = [*SHOWN_SCORES, *(f"{judge}_auc" for judge in JUDGES)]
ALLOWED_SETS = [TRAINING, SYNTHETIC, SURROGATES]
WHAT_IT_REVEALS = (
    "This page holds no traces, ids, labels or file names, and nothing listed by patient or "
    "channel. It still reveals how many patients there were, and scores and clues computed from "
    "their recordings. These aggregates carry no formal guarantee of privacy, and the fewer the "
    "patients, the more they say of each. Your site's rules decide whether it may be sent."
)


class Aggregates(NamedTuple):
    """All that the summary may say. Verdicts are fixed words around counts and scores."""

    simulated: bool
    sfreq: float
    window_seconds: float
    scope: Scope  # of the generator that the page is about
    model: str
    training: str  # its length
    cohort: Cohort
    answers: Answers
    other_answers: dict[Scope, Answers]
    effects: dict[str, Effect]
    comparison: Comparison  # only scores and clues


def _allowed_part(comparison: Comparison) -> Comparison:
    scores = comparison.scores
    if scores.empty:
        return Comparison()
    is_allowed = scores["measure"].isin(ALLOWED_MEASURES) & scores["set"].isin(ALLOWED_SETS)
    return Comparison(scores=scores[is_allowed], clues=comparison.clues)


def _aggregates(results: Results) -> Aggregates:
    real = results.real
    lead = results.lead
    trained = results.chosen[lead.id]
    effect_by_set = effects(results.utility.utility_held_out)
    return Aggregates(
        simulated=real.about["simulated"],
        sfreq=real.sfreq,
        window_seconds=real.signals.shape[1] / real.sfreq,
        scope=lead,
        model=trained["model"] if trained["model"] in TrainGan.built_in else "a plug-in",
        training=training_length(trained),
        cohort=results.cohort(lead),
        # What became of partners is not this site's to tell.
        answers=results.answers(trained) | usefulness(results.utility, has_partners=False),
        other_answers={
            Scope.from_id(cluster): results.answers(other)
            for cluster, other in results.chosen.items()
            if cluster != lead.id
        },
        effects={
            name: effect_by_set[name] for name in (SYNTHETIC, WEIGHTED) if name in effect_by_set
        },
        comparison=_allowed_part(results.comparison.of_cluster(lead.id)),
    )


def _title(scope: Scope) -> str:
    return "base" if scope.is_base else f"cluster {scope.cluster}"


def _page(aggregates: Aggregates) -> Page:
    comparison = aggregates.comparison
    cohort = aggregates.cohort
    scope = aggregates.scope
    subject = BASE_TITLE if scope.is_base else f"the generator of {_title(scope)}"
    others = {_title(other): answers for other, answers in aggregates.other_answers.items()}
    rows = answer_rows(aggregates.answers, aggregates.effects, strongest_clues(comparison), others)

    page = Page("Synthetic ECoG: summary", aggregates.simulated)
    page.text(subject_text(subject, aggregates.model, aggregates.training, cohort))
    page.answers(rows, HOW_TO_READ)
    if cohort.unit != "patient":
        page.text(no_patients_note(cohort.unit), warning=True)
    page.text(WHAT_IT_REVEALS, warning=True)
    page.text(
        f"Made by ioecog {__version__}, from windows of {aggregates.window_seconds:.4g} s at "
        f"{aggregates.sfreq:g} Hz."
    )
    if not comparison.scores.empty:
        names = {scope.id: _title(scope).capitalize()}
        add_judges(page, comparison, names)
        page.section("Fidelity and variety")
        page.table(score_table(comparison.scores, SHOWN_SCORES, names), SCORES_CAPTION)
    return page


def summary_page(results: Results) -> Page:
    return _page(_aggregates(results))
