"""Sample every trained generator, and choose the best of each scope on validation patients."""

from typing import Any, NamedTuple

import pandas as pd

from ioecog.evaluation.comparison import reference_searches
from ioecog.evaluation.selection import JUDGING_SEED, choose, judged_windows, panel_score
from ioecog.generators.generator import Generator, model_of
from ioecog.params.pipeline import Params
from ioecog.privacy.copies import CopySearch
from ioecog.signals.scope import Scope
from ioecog.signals.tables import Tables
from ioecog.signals.windows import TEST, TRAIN, VALIDATION, Windows

COPY_CHECKED_WINDOWS = 300  # of a cluster's candidate, unless more are scored anyway
# Each run and scope samples with a seed of its own. They all come after JUDGING_SEED.
SEEDS_PER_RUN = 1000
FIRST_CLUSTER_SEED = 2


class Candidate(NamedTuple):
    """A trained generator, with the windows on which it is checked and compared with its rivals."""

    scope: Scope
    generator: Generator
    windows: Windows


def sampling_seed(scope: Scope, params: Params) -> int:
    return SEEDS_PER_RUN * params.seed + FIRST_CLUSTER_SEED + scope.id


def wanted_count(real: Windows, scope: Scope, params: Params) -> int:
    """Return how many synthetic windows the settings ask of a scope's chosen generator."""
    real_count = (real.rows["cluster"] == scope.cluster).sum()
    in_proportion = round(params.generate.per_real_window * real_count)
    scored = min(params.evaluate.windows, len(scope.positions(real, TEST)))
    return max(params.generate.windows, in_proportion, scored)


def sample_windows(
    generator: Generator, real: Windows, scope: Scope, count: int, seed: int
) -> Windows:
    """Return synthetic windows whose rows have a cluster, a model and a label."""
    signals, labels = generator.sample_labelled(count, seed=seed)
    # Without labels of its own, a generator is true to a label only if its cluster has no other.
    real_labels = real.rows["label"].iloc[scope.positions(real, TRAIN)].unique()
    if not generator.labels and len(real_labels) == 1:
        labels = [real_labels[0]] * count
    columns = {"cluster": scope.id, "model": generator.model, "label": pd.array(labels, "string")}
    about = {"simulated": real.about["simulated"], "synthetic": True}
    return Windows(signals, real.sfreq, pd.DataFrame(columns), about)


def as_candidate(generator: Generator, scope: Scope, real: Windows, params: Params) -> Candidate:
    """Sample no more windows than the checks need, since most candidates are not chosen."""
    checked = max(params.evaluate.windows, COPY_CHECKED_WINDOWS)
    count = min(wanted_count(real, scope, params), checked)
    if scope.is_base:  # it may leave the site, so it is checked as a partner would draw it
        count = max(count, params.partners.windows)
    windows = sample_windows(generator, real, scope, count, sampling_seed(scope, params))
    return Candidate(scope, generator, windows)


def _selection_row(candidate: Candidate, judged: Windows) -> dict[str, Any]:
    """Return a generator's facts, with the judges' score against these real windows."""
    generator = candidate.generator
    facts = generator.facts
    synthetic = Windows.of(generator.sample(len(judged), seed=JUDGING_SEED), judged.sfreq)
    steps_from_scratch = facts.base_steps or facts.steps or 0
    return facts.model_dump(exclude={"coupling", "field", "label_windows", "processing"}) | {
        "cluster": candidate.scope.id,
        "model": generator.model,
        "digest": generator.digest,
        "trained_enough": steps_from_scratch >= model_of(generator).enough_steps,
        "panel_score": panel_score(judged, synthetic),
    }


def select(candidates: list[Candidate], real: Windows, params: Params) -> Tables:
    """Judge the candidates, search them for copies of any training window, and choose.

    The table `selection` has a row for each candidate, in their order. `copy_references` shows what
    the search finds by chance and in true copies.
    """
    judged = {
        scope: judged_windows(scope.select(real, TRAIN), scope.select(real, VALIDATION))
        for scope in dict.fromkeys(candidate.scope for candidate in candidates)
    }
    rows = [_selection_row(candidate, judged[candidate.scope]) for candidate in candidates]

    train = real.select(split=TRAIN)
    search = CopySearch(train, real.select(split=VALIDATION), params.seed)
    copies = pd.DataFrame([search.among(candidate.windows) for candidate in candidates])
    references = pd.DataFrame(reference_searches(search, train, params.seed)).T
    return {
        "selection": choose(pd.DataFrame(rows).join(copies), params.generate.max_copy_rate),
        "copy_references": references.rename_axis("set").reset_index(),
    }
