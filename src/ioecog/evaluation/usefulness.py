"""Do a run's synthetic windows, or a partner's, help to predict the label of unseen patients?"""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.evaluation import mixing, utility
from ioecog.evaluation.gains import Trial, measure_gains
from ioecog.evaluation.run import CLUSTER, LABEL, Run, usable_targets
from ioecog.evaluation.sets import (
    BOTH,
    PARTNERED,
    REAL,
    SUMMARISED,
    SURROGATES,
    SYNTHETIC,
    WEIGHTED,
    phase_surrogates,
)
from ioecog.evaluation.small_sites import sites_of, small_site_gains
from ioecog.evaluation.tables import Utility
from ioecog.evaluation.verdicts import FEWEST_TEST_GROUPS
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Params
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.labels import classes_among
from ioecog.signals.scope import NO_CLUSTER
from ioecog.signals.tables import stack
from ioecog.signals.windows import TEST, TRAIN, VALIDATION, Windows, at_most
from ioecog.system.steps import Announce

CROSS_VALIDATED = "real, cross-validated"  # with class weights; the baseline of partners' folds
PARTNER_FOLDS, MOST_SMALL_SITES, SMALL_SITE_PATIENTS = 5, 6, 2
MOST_SURROGATES = 600


class _Site(NamedTuple):
    real: Labelled  # all real windows; -1 is the class of one without a label
    rows: pd.DataFrame
    labels: list[str]
    params: Params

    def part(self, wanted: pd.Series | np.ndarray) -> tuple[Labelled, np.ndarray]:
        """Return the labelled windows among these, up to a limit, and their patients."""
        rows = np.flatnonzero(np.asarray(wanted, bool) & (self.real.classes >= 0))
        rows = rows[at_most(self.params.evaluate.classifier_windows, len(rows), self.params.seed)]
        return self.real.take(rows), self.rows["group"].to_numpy(str)[rows]

    def featured(self, windows: Windows) -> Labelled:
        classes = classes_among(self.labels, windows.rows[LABEL])
        signals = np.asarray(windows.signals[classes >= 0])
        features = self.real.features[:0]
        if len(signals):
            features = thesis_features(signals, windows.sfreq, self.params.features).to_numpy()
        return Labelled(features, classes[classes >= 0], None, signals)


def _own_generators(site: _Site, pool: Labelled, sfreq: float) -> Utility:
    settings, seed = site.params.evaluate, site.params.seed
    (train, groups), (validation, _), (test, test_groups) = (
        site.part(site.rows["split"] == split) for split in (TRAIN, VALIDATION, TEST)
    )
    few = train.take(at_most(MOST_SURROGATES, len(groups), seed))
    shuffled = phase_surrogates(np.asarray(few.signals), seed)
    surrogates = Labelled(
        thesis_features(shuffled, sfreq, site.params.features).to_numpy(), few.classes
    )
    sets = {
        REAL: train,
        **utility.cheap_alternatives(train, seed),
        f"real + {SURROGATES}": train.plus(surrogates).weighted(),
    }
    other_tests, amounts = {}, []
    if len(set(pool.classes)) > 1:
        # The generators have seen every training patient, so only validation patients can judge.
        choice = mixing.choose_share([(train, validation)], pool, mixing.OWN_MARGIN, seed)
        for_training, for_testing = utility.stratified_split(
            pool.classes, settings.thesis_test_share, seed
        )
        added = choice.of(pool)
        sets[SYNTHETIC] = pool.take(for_training).weighted()
        sets[BOTH] = train.plus(added).weighted()
        other_tests[SYNTHETIC] = pool.take(for_testing)
        counts = {"real": len(groups), "at_hand": len(pool.classes), "added": len(added.classes)}
        amounts.append(counts | {"validation_gain": choice.gain})
    validated = utility.patient_cross_validation(train, groups, settings.folds, seed)
    trial = Trial(sets, test, test_groups, other_tests, network_sets={WEIGHTED, SYNTHETIC, BOTH})
    return Utility(
        utility_held_out=measure_gains([trial], settings.bootstrap, seed),
        utility_amount=pd.DataFrame(amounts),
        utility_cross_validation=stack({LABEL: validated}, "target"),
    )


def _partners(site: _Site, partners: dict[str, Labelled]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the partners' gains, and what became of each partner.

    Test patients are tested or, where those are few, every patient in turn. A partner has seen none
    of them, so any fold is fair, and each fold decides on it anew.
    """
    seed, labelled = site.params.seed, site.real.classes >= 0
    groups, tests = site.rows["group"].to_numpy(str), [(site.rows["split"] == TEST).to_numpy(bool)]
    baseline = WEIGHTED
    if len(set(groups[tests[0] & labelled])) < FEWEST_TEST_GROUPS:
        folds, baseline = np.full(len(groups), -1), CROSS_VALIDATED
        folds[labelled] = group_folds(groups[labelled], PARTNER_FOLDS, seed)
        tests = [folds == fold for fold in np.unique(folds[labelled])]
    summaries = [utility.summary_rows(pool, len(pool.classes), seed) for pool in partners.values()]
    trials, outcomes = [], []
    for number, test in enumerate(tests, 1):
        # With the fixed split, validation patients help to decide and are not trained on.
        train = site.part(~test if baseline == CROSS_VALIDATED else site.rows["split"] == TRAIN)[0]
        added, said = mixing.with_partners(*site.part(~test), partners, seed)
        sets = {
            baseline: train.weighted(),
            PARTNERED: train.plus(added).weighted(),
            SUMMARISED: reduce(Labelled.plus, summaries, train).weighted(),
        }
        trials.append(Trial(sets, *site.part(test), network_sets={baseline, PARTNERED}))
        fold = f"{number} of {len(tests)}"
        outcomes += [(name, fold, text, len(added.classes)) for name, text in said.items()]
    return (
        measure_gains(trials, site.params.evaluate.bootstrap, seed, baseline),
        pd.DataFrame(outcomes, columns=["partner", "fold", "outcome", "windows_added"]),
    )


def _small_sites(site: _Site, base: Windows) -> pd.DataFrame:
    """Let pairs of validation patients, whom the base never trained on, take it as a partner."""
    split = site.rows["split"]
    local, local_patients = site.part(split == VALIDATION)
    sites = sites_of(np.unique(local_patients), SMALL_SITE_PATIENTS, MOST_SMALL_SITES)
    if not sites or base.rows[LABEL].nunique() < 2:
        return pd.DataFrame()
    test, test_patients = site.part(split == TEST)
    return small_site_gains(
        real=local.without_signals().plus(test),
        patients=np.r_[local_patients, test_patients],
        sites=sites,
        tested=test_patients,
        generated=site.featured(base).without_signals(),
        recorded=site.part(split == TRAIN)[0],
        resamples=site.params.evaluate.bootstrap,
        seed=site.params.seed,
    )


def _thesis(run: Run, params: Params) -> pd.DataFrame:
    """It fits on part of whatever it is given, so test patients stay out of it."""
    clusters, columns = run.real.rows[CLUSTER].to_numpy(), run.cluster_features
    train = (run.real.rows["split"] == TRAIN).to_numpy(bool) & (clusters != NO_CLUSTER)
    made = thesis_features(run.synthetic.signals, run.real.sfreq, params.features)
    return utility.thesis_protocol(
        Labelled(run.features[columns].to_numpy(), clusters).take(train),
        Labelled(made[columns].to_numpy(), run.synthetic.rows[CLUSTER].to_numpy()),
        params.evaluate,
        params.seed,
    )


def measure_utility(run: Run, params: Params, announce: Announce) -> Utility:
    """Measure the held-out protocol on the label, and the thesis's on the cluster."""
    rows, targets = run.real.rows, usable_targets(run.real.rows)
    labels = sorted(rows[LABEL].dropna().unique())
    real = Labelled(
        run.features.to_numpy(), classes_among(labels, rows[LABEL]), None, run.real.signals
    )
    site, found = _Site(real, rows, labels, params), Utility()
    if LABEL in targets:
        announce("classifiers with synthetic windows")
        found = _own_generators(site, site.featured(run.pool), run.real.sfreq)
        announce("small sites")
        found = replace(found, utility_small_sites=_small_sites(site, run.of_base))
    held_out = found.utility_held_out
    if len(run.partners) and rows.dropna(subset=LABEL)["group"].nunique() > 1:
        announce("partners")
        names = run.partners.rows["partner"].unique()
        partners = {name: site.featured(run.partners.select(partner=name)) for name in names}
        gains, outcomes = _partners(site, partners)
        keys = ["trained_on", "tested_on", "classifier", "metric"]
        held_out = pd.concat([held_out, gains], ignore_index=True).drop_duplicates(keys)
        found = replace(found, partner_outcomes=outcomes)
    if not held_out.empty:
        found = replace(found, utility_held_out=held_out.assign(target=LABEL, classes=len(labels)))
    if CLUSTER in targets:
        announce("the thesis's protocol")
        found = replace(found, utility_thesis=_thesis(run, params))
    return found
