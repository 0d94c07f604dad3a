"""How well a generator tells who its training patients were. Evidence, never a guarantee."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ioecog.generators.generator import Generator, level_model, plugin_version
from ioecog.privacy import attacks
from ioecog.privacy.attacks import Suspicion
from ioecog.privacy.names import Attack
from ioecog.privacy.suspects import Suspects
from ioecog.recordings.sources.catalogue import patient_key
from ioecog.signals.windows import Windows
from ioecog.stats.auc import CHANCE_AUC, auc_difference, auc_estimate, placements
from ioecog.stats.estimate import TAIL, Estimate

LARGEST_LEAK = 1 - CHANCE_AUC
MOST_AUDITED_SAMPLES = 2**27  # in all the windows that an audit draws
BLIND_AUC = 0.9  # beside a control this high, an attack shows nothing of the generator


class Outcome(NamedTuple):
    """What one attack achieved."""

    attack: str
    auc: Estimate  # over patients
    control_auc: float
    leak: Estimate  # the AUC's excess over the control, and over chance
    named: int  # training patients who rank above every outsider


class Scope(NamedTuple):
    """What an audit had to work with."""

    members: int
    outsiders: int
    samples: int
    of_generator: bool  # of what it stores, or else of its samples alone
    of_patients: bool  # or else of what stands in for them, or of patients on both sides
    of_plugin: bool = False  # whose stored arrays no attack can read


class Audit(NamedTuple):
    outcomes: list[Outcome]
    scope: Scope

    @property
    def strongest(self) -> Outcome:
        """The attack that beats its control by most. A raw AUC may only tell two sites apart."""
        return max(self.outcomes, key=lambda outcome: (outcome.leak.value, outcome.named))

    @property
    def leak(self) -> Estimate:
        """The largest leak. Its upper end holds for every attack."""
        return self.strongest.leak._replace(
            low=max(outcome.leak.low for outcome in self.outcomes),
            high=max(outcome.leak.high for outcome in self.outcomes),
        )

    @property
    def singles_out(self) -> bool:
        """Whether an attack names more patients than luck would, which a low AUC can hide."""
        named = max(outcome.named for outcome in self.outcomes)
        everyone = self.scope.members + self.scope.outsiders
        by_luck = stats.hypergeom.pmf(named, everyone, self.scope.members, named)
        return bool(by_luck < TAIL / len(self.outcomes))

    def scores(self) -> dict[str, float]:
        return {
            **self.strongest.auc.named("membership_auc"),
            "membership_control_auc": self.strongest.control_auc,
            **self.leak.named("membership_leak"),
            "membership_named": self.strongest.named,
            "membership_groups": self.leak.patients,
        }

    def table(self) -> pd.DataFrame:
        """Return a row per attack, for storage."""
        rows: list[dict[str, Any]] = [
            {"attack": str(attack), **auc.named("auc"), "control_auc": control_auc}
            | {**leak.named("leak"), "named": named, **self.scope._asdict()}
            for attack, auc, control_auc, leak, named in self.outcomes
        ]
        return pd.DataFrame(rows)

    @classmethod
    def read(cls, table: pd.DataFrame) -> "Audit":
        rows = table.to_dict("records")
        scope = Scope(**{name: rows[0][name] for name in Scope._fields if name in rows[0]})
        patients = min(scope.members, scope.outsiders)
        outcomes = [
            Outcome(
                row["attack"],
                Estimate.read(row, "auc", patients),
                row["control_auc"],
                Estimate.read(row, "leak", patients),
                row["named"],
            )
            for row in rows
        ]
        return cls(outcomes, scope)


def outcome_of(attack: str, suspicion: Suspicion, is_member: np.ndarray) -> Outcome:
    """Score an attack. Its leak is its AUC less that of its control, or of chance if higher."""
    auc = auc_estimate(is_member, suspicion.by_generator)
    control = auc_estimate(is_member, suspicion.by_control)
    excess = auc_difference(is_member, *suspicion)
    baseline = max(control.value, CHANCE_AUC)
    value = auc.value - baseline
    low = min(excess.low, auc.low - CHANCE_AUC)
    # Above a high control a leak has little room to show, so it counts by its share of that room.
    high = LARGEST_LEAK
    if baseline < BLIND_AUC:
        high = excess.high * LARGEST_LEAK / (1 - baseline)
    if control.low <= CHANCE_AUC <= control.high:  # the two sides are alike
        high = min(high, auc.high - CHANCE_AUC)
    leak = Estimate(value, max(low, -1.0), min(max(high, value), LARGEST_LEAK), auc.patients)
    scores = suspicion.by_generator
    named = int((scores[is_member] > scores[~is_member].max()).sum())
    return Outcome(attack, auc, control.value, leak, named)


def _are_distinct_patients(members: Windows, outsiders: Windows) -> bool:
    if members.groups is None or outsiders.groups is None:
        return False
    units = {side.about.get("split_by", "patient") for side in (members, outsiders)}
    named = all(side.about.get("names_patients", True) for side in (members, outsiders))
    on_both_sides = set(map(patient_key, members.groups)) & set(map(patient_key, outsiders.groups))
    return named and units == {"patient"} and not on_both_sides


def _exposure(suspicion: Suspicion, suspects: Suspects) -> pd.DataFrame:
    """Return, for each training patient, the share of outsiders whom they rank above."""
    by_generator, _ = placements(suspects.is_member, suspicion.by_generator)
    by_control, _ = placements(suspects.is_member, suspicion.by_control)
    columns = {
        "patient": suspects.names[suspects.is_member],
        "membership_auc": by_generator,
        "membership_control_auc": by_control,
        "membership_leak": by_generator - np.maximum(by_control, CHANCE_AUC),
        "windows": np.bincount(suspects.patient)[suspects.is_member],
    }
    return pd.DataFrame(columns)


def audit(
    members: Windows, outsiders: Windows, samples: Windows, generator: Generator | None, seed: int
) -> tuple[Audit, pd.DataFrame]:
    """Attack a generator's samples, and what it stores. Also return each member's exposure.

    `members` are its training windows, and `outsiders` those of patients whom it never saw.
    """
    suspects = Suspects.of(members, outsiders, seed)
    suspicions: dict[Attack, Suspicion] = {}
    model = level_model(generator) if generator else None
    if model:
        suspicions |= attacks.on_stored(model, suspects, seed)
    suspicions |= attacks.on_samples(samples, suspects, seed)
    scope = Scope(
        members=int(suspects.is_member.sum()),
        outsiders=int((~suspects.is_member).sum()),
        samples=len(samples),
        of_generator=model is not None,
        of_patients=_are_distinct_patients(members, outsiders),
        of_plugin=bool(generator and plugin_version(generator)),
    )
    outcomes = [
        outcome_of(attack, suspicion, suspects.is_member)
        for attack, suspicion in suspicions.items()
    ]
    audited = Audit(outcomes, scope)
    return audited, _exposure(suspicions[Attack(audited.strongest.attack)], suspects)
