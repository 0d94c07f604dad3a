"""Do a run's synthetic windows, or a partner's, help to predict the label of unseen patients?"""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.evaluation import mixing, utility
from ioecog.evaluation.additions import is_control, partner_sets, patient_folds, with_controls
from ioecog.evaluation.gains import Trial, cross_validated_gains, measure_gains
from ioecog.evaluation.run import CLUSTER, LABEL, Run, usable_targets
from ioecog.evaluation.sets import (
    BOTH,
    REAL,
    SUMMARISED,
    SYNTHETIC,
    WEIGHTED,
    WITH_SURROGATES,
    phase_surrogates,
)
from ioecog.evaluation.small_sites import sites_of, small_site_gains
from ioecog.evaluation.tables import TOGETHER, Utility
from ioecog.evaluation.verdicts import FEWEST_TEST_GROUPS, SMALL_SITE_PATIENTS
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Params
from ioecog.signals.labels import class_numbers
from ioecog.signals.scope import NO_CLUSTER
from ioecog.signals.tables import stack
from ioecog.signals.windows import TEST, TRAIN, VALIDATION, Windows, at_most
from ioecog.system.steps import Announce

CROSS_VALIDATED = "real, cross-validated"  # with class weights; the baseline of partners' folds
MOST_SMALL_SITES = 6
MOST_SURROGATES = 600


class _Subset(NamedTuple):
    examples: Labelled
    patients: np.ndarray  # of each example


class _Site(NamedTuple):
    """A run's real windows, as classifiers take them."""

    real: Labelled  # all of them; one without a label has the class -1
    rows: pd.DataFrame
    labels: list[str]
    params: Params

    @property
    def patients(self) -> np.ndarray:
        return self.rows["group"].to_numpy(str)

    @property
    def has_label(self) -> np.ndarray:
        return self.real.classes >= 0

    def in_split(self, split: str) -> np.ndarray:
        return (self.rows["split"] == split).to_numpy(bool)

    def subset(self, is_wanted: np.ndarray) -> _Subset:
        """Return the labelled windows among these, up to `evaluate.classifier_windows`."""
        rows = np.flatnonzero(is_wanted & self.has_label)
        rows = rows[at_most(self.params.evaluate.classifier_windows, len(rows), self.params.seed)]
        return _Subset(self.real.take(rows), self.patients[rows])

    def of_split(self, split: str) -> _Subset:
        return self.subset(self.in_split(split))

    def as_examples(self, synthetic: Windows) -> Labelled:
        """Compute the features of those synthetic windows whose label the site has too."""
        classes = class_numbers(self.labels, synthetic.rows[LABEL])
        has_label = classes >= 0
        signals = np.asarray(synthetic.signals[has_label])
        if len(signals):
            features = thesis_features(signals, synthetic.sfreq, self.params.features).to_numpy()
        else:
            features = self.real.features[:0]
        return Labelled(features, classes[has_label], signals=signals)


def _surrogate_examples(train: Labelled, sfreq: float, params: Params) -> Labelled:
    originals = train.take(at_most(MOST_SURROGATES, len(train.classes), params.seed))
    surrogates = phase_surrogates(np.asarray(originals.signals), params.seed)
    features = thesis_features(surrogates, sfreq, params.features).to_numpy()
    return Labelled(features, originals.classes)


def _local_generator_utility(site: _Site, pool: Labelled, sfreq: float) -> Utility:
    """Set the pool of the site's synthetic windows against cheap rivals, on test patients."""
    settings = site.params.evaluate
    seed = site.params.seed
    train, train_patients = site.of_split(TRAIN)
    validation = site.of_split(VALIDATION).examples
    test, test_patients = site.of_split(TEST)
    surrogates = _surrogate_examples(train, sfreq, site.params)
    sets = {
        REAL: train,
        **utility.cheap_alternatives(train, seed),
        WITH_SURROGATES: train.plus(surrogates).weighted(),
    }
    other_tests = {}
    amounts = []
    if len(set(pool.classes)) > 1:
        # The generators have seen every training patient, so only validation patients can judge.
        choice = mixing.choose_share([(train, validation)], pool, mixing.LOCAL_MARGIN, seed)
        added = choice.of(pool)
        train_rows, test_rows = utility.stratified_split(
            pool.classes, settings.thesis_test_share, seed
        )
        sets[SYNTHETIC] = pool.take(train_rows).weighted()
        mixed = with_controls(train, added, BOTH, seed) if choice.share else {BOTH: train}
        sets |= {name: examples.weighted() for name, examples in mixed.items()}
        other_tests[SYNTHETIC] = pool.take(test_rows)
        amounts.append(
            {
                "real": len(train.classes),
                "at_hand": len(pool.classes),
                "added": len(added.classes),
                "validation_gain": choice.gain,
            }
        )
    cross_validation = utility.patient_cross_validation(train, train_patients, settings.folds, seed)
    trial = Trial(
        sets,
        test,
        test_patients,
        other_tests,
        network_sets={WEIGHTED, SYNTHETIC, BOTH},
        network_steps=settings.network_steps,
    )
    return Utility(
        utility_held_out=measure_gains([trial], settings.bootstrap, seed),
        utility_amount=pd.DataFrame(amounts),
        utility_cross_validation=stack({LABEL: cross_validation}, "target"),
    )


def _partner_gains(site: _Site, partners: dict[str, Labelled]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the gains of each partner and of all together, and what became of each.

    Test patients are tested or, where those are few, every patient in turn. A partner has seen none
    of them, so any fold is fair, and each fold decides on it anew.
    """
    seed = site.params.seed
    test_patients = set(site.patients[site.in_split(TEST) & site.has_label])
    cross_validates = len(test_patients) < FEWEST_TEST_GROUPS
    baseline = CROSS_VALIDATED if cross_validates else WEIGHTED
    test_masks = [site.in_split(TEST)]
    if cross_validates:
        test_masks = patient_folds(site.patients, site.real.classes, seed)
    summaries = [utility.summary_rows(pool, len(pool.classes), seed) for pool in partners.values()]
    trials = []
    outcomes = []
    for number, is_test in enumerate(test_masks, start=1):
        # With the fixed split, validation patients help to decide and are not trained on.
        is_train = ~is_test if cross_validates else site.in_split(TRAIN)
        train = site.subset(is_train).examples
        each, together = mixing.with_partners(*site.subset(~is_test), partners, seed)
        by_number = {str(place): alone.added for place, alone in enumerate(each.values(), start=1)}
        sets = {
            baseline: train,
            **partner_sets(train, by_number, together.added, seed),
            SUMMARISED: reduce(Labelled.plus, summaries, train),
        }
        network_sets = {name for name in sets if name != SUMMARISED and not is_control(name)}
        sets = {name: examples.weighted() for name, examples in sets.items()}
        test = site.subset(is_test)
        steps = site.params.evaluate.network_steps
        trials.append(Trial(sets, *test, network_sets=network_sets, network_steps=steps))
        decisions = each if len(each) == 1 else each | {TOGETHER: together}
        for partner, (added, outcome) in decisions.items():
            outcomes.append(
                (partner, f"{number} of {len(test_masks)}", outcome, len(added.classes))
            )
    resamples = site.params.evaluate.bootstrap
    return (
        cross_validated_gains(trials, len(site.labels), resamples, seed, baseline),
        pd.DataFrame(outcomes, columns=["partner", "fold", "outcome", "windows_added"]),
    )


def _small_sites(site: _Site, base_windows: Windows) -> pd.DataFrame:
    """Let pairs of validation patients, whom the base never trained on, take it as a partner."""
    validation = site.of_split(VALIDATION)
    sites = sites_of(np.unique(validation.patients), SMALL_SITE_PATIENTS, MOST_SMALL_SITES)
    if not sites or base_windows.rows[LABEL].nunique() < 2:
        return pd.DataFrame()
    test = site.of_split(TEST)
    return small_site_gains(
        real=validation.examples.without_signals().plus(test.examples),
        patients=np.r_[validation.patients, test.patients],
        sites=sites,
        tested=test.patients,
        generated=site.as_examples(base_windows).without_signals(),
        recorded=site.of_split(TRAIN).examples,
        resamples=site.params.evaluate.bootstrap,
        seed=site.params.seed,
    )


def _thesis_utility(run: Run, params: Params) -> pd.DataFrame:
    """Run the thesis's protocol, without test patients, since it splits its input at random."""
    columns = run.cluster_features
    clusters = run.real.rows[CLUSTER].to_numpy()
    is_train = (run.real.rows["split"] == TRAIN).to_numpy(bool) & (clusters != NO_CLUSTER)
    real = Labelled(run.features[columns].to_numpy(), clusters).take(is_train)
    features = thesis_features(run.synthetic.signals, run.real.sfreq, params.features)
    synthetic = Labelled(features[columns].to_numpy(), run.synthetic.rows[CLUSTER].to_numpy())
    return utility.thesis_protocol(real, synthetic, params.evaluate, params.seed)


def measure_utility(run: Run, params: Params, announce: Announce) -> Utility:
    """Measure the held-out protocol on the label, and the thesis's on the cluster."""
    rows = run.real.rows
    targets = usable_targets(rows)
    labels = sorted(rows[LABEL].dropna().unique())
    classes = class_numbers(labels, rows[LABEL])
    real = Labelled(run.features.to_numpy(), classes, signals=run.real.signals)
    site = _Site(real, rows, labels, params)

    tables = Utility()
    if LABEL in targets:
        announce("classifiers with synthetic windows")
        tables = _local_generator_utility(site, site.as_examples(run.pool), run.real.sfreq)
        announce("small sites")
        tables = replace(tables, utility_small_sites=_small_sites(site, run.base_windows))
    held_out = tables.utility_held_out
    if len(run.partners) and rows.dropna(subset=LABEL)["group"].nunique() > 1:
        announce("partners")
        names = run.partners.rows["partner"].unique()
        partners = {name: site.as_examples(run.partners.select(partner=name)) for name in names}
        gains, outcomes = _partner_gains(site, partners)
        # With the fixed split, both tables have the baseline.
        keys = ["trained_on", "tested_on", "classifier", "metric"]
        held_out = pd.concat([held_out, gains], ignore_index=True).drop_duplicates(keys)
        tables = replace(tables, partner_outcomes=outcomes)
    if not held_out.empty:
        held_out = held_out.assign(target=LABEL, classes=len(labels))
        tables = replace(tables, utility_held_out=held_out)
    if CLUSTER in targets:
        announce("the thesis's protocol")
        tables = replace(tables, utility_thesis=_thesis_utility(run, params))
    return tables
