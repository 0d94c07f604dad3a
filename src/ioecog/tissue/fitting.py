"""Fit the tissue classifier. Cross-validation over patients decides what goes into it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.learning.labelled import Labelled
from ioecog.learning.linear import Linear, fit_linear
from ioecog.params.data import Qc
from ioecog.recordings.windowing.splits import group_folds
from ioecog.tissue.calibration import decision_threshold
from ioecog.tissue.classifier import Scaling, TissueClassifier, in_context, with_logs
from ioecog.tissue.contacts import RATES, SURROUNDINGS, Contacts, Surroundings
from ioecog.tissue.familiarity import LEAST_SCALE, fit_familiarity

FOLDS = 5
LEAST_GAIN = 0.005  # in cross-entropy, for a larger design to replace a smaller one
LEAST_PROBABILITY = 1e-12
PENALTY = 10.0  # of the first step, whose measures repeat one another
# Skewed measures are taken as logarithms: the step from no spike to one a minute says more than
# that from 30 to 31. The offset keeps the logarithm of zero finite.
LOG_OFFSETS = {
    **dict.fromkeys([*RATES, "kurtosis"], 1.0),
    **dict.fromkeys(["theta_power", "alpha_power", "beta_power", "gamma_power"], 1e-5),
    **dict.fromkeys(["dominant_hz", "median_hz", "zero_crossing_rate", "hjorth_mobility"], 0.1),
    **dict.fromkeys(["hjorth_complexity", "energy_variation", "teager_energy"], 1e-3),
    "mean_fft_30_70_hz": 1e-5,
}


class Design(NamedTuple):
    """What goes into the classifier."""

    columns: tuple[str, ...]
    partners: tuple[str, ...] = ()
    context: tuple[str, ...] = ()


class Trial(NamedTuple):
    """A design, and what it says of each contact while that contact's patient is held out."""

    design: Design
    inputs: np.ndarray  # of the second step
    probabilities: np.ndarray
    losses: np.ndarray  # the cross-entropy of each contact that has a class

    @property
    def loss(self) -> float:
        return float(self.losses.mean())


def _folds(patients: np.ndarray, seed: int | None) -> np.ndarray:
    """Return each contact's fold. The gates may leave a small project a single patient.

    Then contacts are held out. That decides none, since the bound on errors counts patients.
    """
    groups = patients if len(set(patients)) > 1 else np.arange(len(patients))
    return group_folds(groups, FOLDS, seed)


class Training:
    """The contacts to learn from. Those without a class, which is -1, serve only as context."""

    def __init__(
        self,
        contacts: Contacts,
        classes: np.ndarray,
        names: list[str],
        partners: dict[str, Labelled],
        seed: int,
    ) -> None:
        self.contacts = contacts
        self.classes = classes
        self.names = names
        self.partners = partners
        self.has_class = classes >= 0
        self.patients = contacts.rows["group"].to_numpy(str)
        self.surroundings = Surroundings(contacts.rows)
        # A patient without any class is in no fold, and is never scored.
        is_scored = np.isin(self.patients, self.patients[self.has_class])
        self.folds = np.full(len(classes), -1)
        self.folds[is_scored] = _folds(self.patients[is_scored], seed)

    def rare_classes(self) -> list[str]:
        """Return the classes that cannot be calibrated, since some fold has to do without them."""
        spread = pd.DataFrame({"patients": self.patients, "folds": self.folds})
        return [
            name
            for number, name in enumerate(self.names)
            if spread[self.classes == number].nunique().min() < 2
        ]

    def first_step(self, design: Design, learns_from: np.ndarray) -> tuple[Scaling, Linear]:
        measures = self.contacts.measures.loc[learns_from, list(design.columns)]
        offsets = {name: LOG_OFFSETS[name] for name in design.columns if name in LOG_OFFSETS}
        logged = with_logs(measures, offsets)
        scaling = Scaling(
            columns=list(design.columns),
            log_offsets=offsets,
            centre=logged.mean().tolist(),
            scale=(logged.std(ddof=0) + LEAST_SCALE).tolist(),
        )
        partners = [self.partners[name] for name in design.partners]
        tables = [measures, *(partner.features for partner in partners)]
        classes = [self.classes[learns_from], *(partner.classes for partner in partners)]
        z_scores = scaling.z_scores(pd.concat(tables))
        linear = fit_linear(
            z_scores, np.concatenate(classes), len(self.names), balanced=True, penalty=PENALTY
        )
        return scaling, linear

    def second_step(self, inputs: np.ndarray, learns_from: np.ndarray) -> Linear:
        classes = self.classes[learns_from]
        return fit_linear(inputs[learns_from], classes, len(self.names), balanced=False)

    def _teachers_of(self, held_out: np.ndarray) -> np.ndarray:
        """Return the contacts that a fold's first step learns from.

        A class that only this fold has is learned from the fold itself. Else its contacts would get
        its lowest scores, and the second step would learn to turn the scores round.
        """
        is_elsewhere = np.isin(self.classes, self.classes[~held_out])
        return self.has_class & ~(held_out & is_elsewhere)

    def trial(self, design: Design) -> Trial:
        held_out_masks = [self.folds == fold for fold in range(self.folds.max() + 1)]
        scores = np.zeros((len(self.classes), len(self.names)))
        for held_out in held_out_masks:
            scaling, linear = self.first_step(design, self._teachers_of(held_out))
            scores[held_out] = linear.scores(scaling.z_scores(self.contacts.measures[held_out]))
        inputs = in_context(scores, list(design.context), self.surroundings)
        probabilities = np.zeros_like(scores)
        for held_out in held_out_masks:
            linear = self.second_step(inputs, self.has_class & ~held_out)
            probabilities[held_out] = linear.probabilities(inputs[held_out])
        of_true_class = probabilities[self.has_class, self.classes[self.has_class]]
        losses = -np.log(np.maximum(of_true_class, LEAST_PROBABILITY))
        return Trial(design, inputs, probabilities, losses)

    def better_of(self, trial: Trial, rivals: Iterable[Design]) -> Trial:
        """Return the best rival's trial if it gains enough, and else the given one.

        Among few patients some rival wins by luck, so the gain must exceed its standard error.
        """
        best = min(map(self.trial, rivals), key=lambda rival: rival.loss, default=trial)
        gains = pd.Series(trial.losses - best.losses).groupby(self.patients[self.has_class]).mean()
        return best if gains.mean() > max(LEAST_GAIN, gains.sem()) else trial


def _best_trial(training: Training) -> Trial:
    """Start from the rates of events, and try the waveform's features, partners and context."""
    columns = tuple(training.contacts.measures)
    rates = tuple(column for column in columns if column in RATES)
    features = tuple(column for column in columns if column not in RATES)
    if rates:
        best = training.trial(Design(rates))
        best = training.better_of(best, [Design(features)])
        best = training.better_of(best, [Design(columns)])
    else:  # the sampling rate is too low for any detector
        best = training.trial(Design(features))
    for partner in training.partners:
        # With more to learn from, more measures may be worth their cost.
        designs = [Design(choice, (*best.design.partners, partner)) for choice in (rates, columns)]
        best = training.better_of(best, [design for design in designs if design.columns])
    contexts = [*((name,) for name in SURROUNDINGS), tuple(SURROUNDINGS)]
    return training.better_of(best, [best.design._replace(context=names) for names in contexts])


def fit_tissue_classifier(
    training: Training, familiar: Contacts, error_rate: float, qc: Qc
) -> TissueClassifier:
    """Fit on the training contacts. The `familiar` ones may also hold noisy ones."""
    best = _best_trial(training)
    has_class = training.has_class
    scaling, first_step = training.first_step(best.design, has_class)
    threshold = decision_threshold(
        best.probabilities[has_class],
        training.classes[has_class],
        training.patients[has_class],
        error_rate,
    )
    folds = _folds(familiar.rows["group"].to_numpy(str), seed=None)
    return TissueClassifier(
        names=training.names,
        scaling=scaling,
        first_step=first_step,
        context=list(best.design.context),
        second_step=training.second_step(best.inputs, has_class),
        error_rate=error_rate,
        threshold=threshold,
        familiarity=fit_familiarity(familiar, folds),
        usual=training.contacts.measures.median().to_dict(),
        qc=qc,
        facts={
            "validation_score": best.loss,
            "partners": list(best.design.partners),
            "rare_classes": training.rare_classes(),
            "training_patients": len(set(training.patients[has_class])),
        },
    )
