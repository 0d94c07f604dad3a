"""Do a run's synthetic windows, or a partner's, help to predict the label of unseen patients?"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.evaluation import mixing, utility
from ioecog.evaluation.run import CLUSTER, LABEL, Run, usable_targets
from ioecog.evaluation.sets import REAL, SURROGATES, SYNTHETIC, phase_surrogates
from ioecog.evaluation.verdicts import FEWEST_TEST_GROUPS
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Params
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.labels import classes_among
from ioecog.signals.tables import Tables, join_tables, stack
from ioecog.signals.windows import TEST, TRAIN, VALIDATION, Windows, at_most

CROSS_VALIDATED = "real, cross-validated"  # with class weights; the baseline of partners' folds
BY_LOT = "real + partner with shuffled labels"
PARTNER_FOLDS, MOST_SMALL_SITES = 5, 6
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


def _own_generators(site: _Site, pool: Labelled, sfreq: float) -> Tables:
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
        REAL: train._replace(signals=None),
        **utility.cheap_alternatives(train, seed),
        f"real + {SURROGATES}": train.plus(surrogates).weighted(),
    }
    tests, tables = {REAL: test}, {}
    if len(set(pool.classes)) > 1:
        # The generators have seen every training patient, so only validation patients can judge.
        choice = mixing.choose_share([(train, validation)], pool, mixing.OWN_MARGIN, seed)
        for_training, for_testing = utility.stratified_split(
            pool.classes, settings.thesis_test_share, seed
        )
        sets[SYNTHETIC], tests[SYNTHETIC] = (
            pool.take(for_training).weighted(),
            pool.take(for_testing),
        )
        sets[utility.BOTH] = train.plus(added := choice.of(pool)).weighted()
        counts = {"real": len(groups), "at_hand": len(pool.classes), "added": len(added.classes)}
        tables["utility_amount"] = pd.DataFrame([counts | {"validation_gain": choice.gain}])
    validated = utility.patient_cross_validation(
        train._replace(signals=None), groups, settings.folds, seed
    )
    return tables | {
        "utility_held_out": utility.held_out_protocol(
            sets, tests, test_groups, settings.bootstrap, seed
        ),
        "utility_cross_validation": stack({LABEL: validated}, "target"),
    }


def _partners(site: _Site, partners: dict[str, Labelled]) -> Tables:
    """Test on the test patients or, where those are few, on every patient in turn.

    A partner has seen none of them, so any fold is fair, and each fold decides on it anew.
    """
    seed, labelled = site.params.seed, site.real.classes >= 0
    groups, tests = site.rows["group"].to_numpy(str), [(site.rows["split"] == TEST).to_numpy(bool)]
    baseline = utility.WEIGHTED
    if len(set(groups[tests[0] & labelled])) < FEWEST_TEST_GROUPS:
        folds, baseline = np.full(len(groups), -1), CROSS_VALIDATED
        folds[labelled] = group_folds(groups[labelled], PARTNER_FOLDS, seed)
        tests = [folds == fold for fold in np.unique(folds[labelled])]
    predictions, held, outcomes = [], [], []
    for number, test in enumerate(tests, 1):
        # With the fixed split, validation patients help to decide and are not trained on.
        train = site.part(~test if baseline == CROSS_VALIDATED else site.rows["split"] == TRAIN)[0]
        added, said = mixing.with_partners(*site.part(~test), partners, seed)
        sets = {baseline: train.weighted(), utility.PARTNERED: train.plus(added).weighted()}
        held.append(site.part(test))
        predictions.append(utility.predict(sets, [held[-1][0]], len(site.labels), seed))
        outcomes += [(name, f"{number} of {len(tests)}", text) for name, text in said.items()]
    table = utility.gain_table(
        {key: np.concatenate([own[key][0] for own in predictions]) for key in predictions[0]},
        np.concatenate([own.classes for own, _ in held]),
        np.concatenate([patients for _, patients in held]),
        baseline,
        site.params.evaluate.bootstrap,
        seed,
    )
    return {
        "utility_held_out": table.assign(tested_on=REAL),
        "partner_outcomes": pd.DataFrame(outcomes, columns=["partner", "fold", "outcome"]),
    }


def _small_sites(site: _Site, base: Labelled) -> Tables:
    """Let pairs of validation patients, whom the base never trained on, take it as a partner."""
    seed, base = site.params.seed, base._replace(signals=None)
    patients = np.unique(site.part(site.rows["split"] == VALIDATION)[1])
    pairs = patients[: len(patients) // 2 * 2].reshape(-1, 2)[:MOST_SMALL_SITES]
    if not len(pairs) or len(set(base.classes)) < 2:
        return {}
    by_lot = base.shuffled(seed)
    (test, tested), found = site.part(site.rows["split"] == TEST), []
    for pair in pairs:
        own, groups = site.part(site.rows["group"].isin(pair))
        own = own._replace(signals=None)
        added = mixing.with_partners(own, groups, {"base": base}, seed)[0]
        sets = {utility.WEIGHTED: own, utility.PARTNERED: own.plus(added), BY_LOT: own.plus(by_lot)}
        weighted = {name: examples.weighted() for name, examples in sets.items()}
        found.append(utility.predict(weighted, [test], len(site.labels), seed))
    table = utility.gain_table(
        {key: np.concatenate([own[key][0] for own in found]) for key in found[0]},
        np.tile(test.classes, len(pairs)),
        np.tile(tested, len(pairs)),
        utility.WEIGHTED,
        site.params.evaluate.bootstrap,
        seed,
    )
    return {"utility_small_sites": table.assign(tested_on=REAL, sites=len(pairs))}


def _thesis(run: Run, params: Params) -> pd.DataFrame:
    """It fits on part of whatever it is given, so test patients stay out of it."""
    clusters, columns = run.real.rows[CLUSTER].to_numpy(), run.cluster_features
    train = (run.real.rows["split"] == TRAIN).to_numpy(bool) & (clusters >= 0)
    made = thesis_features(run.synthetic.signals, run.real.sfreq, params.features)
    return utility.thesis_protocol(
        Labelled(run.features[columns].to_numpy(), clusters).take(train),
        Labelled(made[columns].to_numpy(), run.synthetic.rows[CLUSTER].to_numpy()),
        params.evaluate,
        params.seed,
    )


def measure_utility(run: Run, params: Params) -> Tables:
    """Measure the held-out protocol on the label, and the thesis's on the cluster."""
    rows, targets = run.real.rows, usable_targets(run.real.rows)
    labels = sorted(rows[LABEL].dropna().unique())
    real = Labelled(
        run.features.to_numpy(), classes_among(labels, rows[LABEL]), None, run.real.signals
    )
    site, parts = _Site(real, rows, labels, params), []
    if LABEL in targets:
        parts.append(_own_generators(site, site.featured(run.pool), run.real.sfreq))
        parts.append(_small_sites(site, site.featured(run.lent)))
    if len(run.partners) and rows.dropna(subset=LABEL)["group"].nunique() > 1:
        names = run.partners.rows["partner"].unique()
        parts.append(
            _partners(
                site, {name: site.featured(run.partners.select(partner=name)) for name in names}
            )
        )
    tables = join_tables(parts)
    if parts:
        keys = ["trained_on", "tested_on", "classifier", "metric"]
        held_out = tables["utility_held_out"].drop_duplicates(keys)
        tables["utility_held_out"] = held_out.assign(target=LABEL, classes=len(labels))
    if CLUSTER in targets:
        tables["utility_thesis"] = _thesis(run, params)
    return tables
