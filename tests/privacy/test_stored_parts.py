"""The audit attacks what `pulse_gan` stores beside its mixtures: its events and its variation."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import background
from scipy import signal

import ioecog
from ioecog.generators.generator import model_of
from ioecog.privacy import attacks
from ioecog.privacy.audit import outcome_of
from ioecog.privacy.names import Attack
from ioecog.privacy.suspects import Suspects
from ioecog.signals.windows import Windows

pytestmark = pytest.mark.xdist_group("stored_parts")

SFREQ = 512
SECONDS = np.arange(3 * SFREQ) / SFREQ
PATIENTS = 12
EACH = 5  # windows
PARTS = [Attack.SPIKE_SHAPES, Attack.SPIKE_MARKS, Attack.RIPPLE_MARKS, Attack.VARIATION]


def bell(lag, sd):
    return np.exp(-0.5 * (lag / sd) ** 2)


def patient(rng):
    """Return windows with two spikes that carry a ripple. Their shapes are the patient's own."""
    lags = SECONDS - np.array([0.5, 1.9])[:, None] - rng.uniform(0, 0.3, (EACH, 2, 1))
    shape = bell(lags, rng.uniform(0.008, 0.012))
    for lag in (-0.04, 0.04, 0.07, 0.11, 0.16, 0.22):
        shape += rng.normal(0, 0.12) * bell(lags - lag, 0.01 + abs(lag) / 10)
    ripple = bell(lags - rng.uniform(-0.02, 0.02), rng.uniform(0.016, 0.03))
    ripple *= rng.uniform(30, 70) * np.cos(2 * np.pi * rng.uniform(100, 190) * lags)
    white = rng.normal(0, 6, (EACH, len(SECONDS) + 200))
    noise = signal.lfilter([1], [1, -rng.uniform(0.93, 0.98)], white)[:, 200:]
    return noise + (ripple - 400 * shape).sum(1)


@cache
def cohort(name):
    rng = np.random.default_rng(list(name.encode()))
    signals = np.concatenate([patient(rng) for _ in range(PATIENTS)], dtype="f4")
    groups = np.repeat([f"{name}{number}" for number in range(PATIENTS)], EACH)
    return Windows.of(signals, SFREQ, group=groups)


@cache
def model(name):
    """Without `groups`, nothing keeps a component from resting on one patient."""
    return model_of(ioecog.fit(cohort(name).signals, SFREQ, steps=1))


def outcomes(attacked, outsiders=None):
    suspects = Suspects.of(cohort("member"), outsiders or cohort("outsider"), seed=0)
    suspicions = attacks.on_stored(attacked, suspects, seed=0)
    return {name: outcome_of(name, found, suspects.is_member) for name, found in suspicions.items()}


def test_a_leak_in_the_events_or_the_variation_alone_is_found_and_the_mixtures_miss_it():
    innocent = model("other")
    guilty = copy.deepcopy(innocent)
    guilty.law = model("member").law
    guilty.variation = model("member").variation
    found = outcomes(guilty)
    control = outcomes(innocent)
    for part in PARTS:
        assert found[part].auc.value > 0.75 and found[part].leak.value > 0.2
        assert control[part].auc.value < 0.7 and control[part].leak.low < 0
    assert found[Attack.STORED_POPULATION].auc.value < 0.7


def test_patients_without_events_are_scored_and_a_side_without_any_is_not_attacked():
    outsiders = cohort("outsider")

    def with_spikes_in(patients):
        signals = outsiders.signals.copy()
        signals[patients * EACH :] = background((PATIENTS - patients) * EACH, len(SECONDS))
        return outcomes(model("member"), replace(outsiders, signals=signals))

    assert 0.5 < with_spikes_in(4)[Attack.SPIKE_SHAPES].auc.value < 1
    assert set(with_spikes_in(0)) & set(PARTS) == {Attack.VARIATION}


def test_every_stored_array_is_attacked_or_known_not_to_be():
    """What is newly stored needs an attack, or a line under Privacy in docs/evaluation.md."""
    attacked = ["mixture.", "variation.axes", "variation.patient", "variation.in_"]
    attacked += ["law.prior_mean", "law.prior_between", "law.spike_marks.", "law.ripple_marks."]
    not_attacked = ["vocoder.", "detail", "tones", "offset", "variation.reach_"]
    not_attacked += ["law.prior_within", "law.spike_influence", "law.ripple_influence"]
    names = model("member").state_dict()
    assert [name for name in names if not name.startswith((*attacked, *not_attacked))] == []
