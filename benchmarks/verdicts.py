"""How often each verdict reassures, with a planted fault and with none. All data are simulated."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, signal, stats

import ioecog
from ioecog.evaluation import verdicts
from ioecog.evaluation.comparison import similarity
from ioecog.evaluation.findings import Findings, Likeness
from ioecog.evaluation.gains import Scored, effects, gain_table
from ioecog.evaluation.sets import REAL, phase_surrogates
from ioecog.evaluation.verdicts import Answer, Verdict
from ioecog.params.pipeline import Generate
from ioecog.privacy.attacks import Suspicion
from ioecog.privacy.audit import Audit, Scope, audit, outcome_of
from ioecog.privacy.copies import CopySearch
from ioecog.signals.windows import Windows

SFREQ = 128
SAMPLES = 512
SPECTRUM_KNOTS = 24
SPIKES_PER_SAMPLE = 0.006
JUDGED_WINDOWS = 160
LIMITS = Generate()
REASSURING = (Answer.YES, Answer.NONE_FOUND)
ALARMING = (Answer.NO, Answer.PARTLY, Answer.FOUND, Answer.SLIGHT, Answer.HARMS)


def cohort(patients: int, each: int, rng: np.random.Generator, gain: float = 1.0) -> Windows:
    """Return `each` windows of spiky red noise per patient. Patients differ in their spectra."""
    hertz = fft.rfftfreq(SAMPLES, 1 / SFREQ)
    knots = np.linspace(0, 4.2, SPECTRUM_KNOTS)  # in log(1 + Hz), up to Nyquist
    at_knots = rng.normal(0, 0.25, (patients, SPECTRUM_KNOTS))
    log_gains = [np.interp(np.log1p(hertz), knots, heights) for heights in at_knots]
    filters = np.exp(np.repeat(log_gains, each, axis=0)) / (2 + hertz)
    white = rng.standard_normal((patients * each, SAMPLES))
    noise = fft.irfft(fft.rfft(white) * filters)
    is_onset = rng.random(noise.shape) < SPIKES_PER_SAMPLE
    spikes = signal.lfilter(signal.windows.gaussian(15, std=2), 1, is_onset)
    signals = gain * 50 * (noise / noise.std() - 5 * spikes)
    patient_ids = rng.integers(2**60, size=patients)  # so that no two cohorts share a patient
    return Windows.of(signals.astype("f4"), SFREQ, group=patient_ids.repeat(each))


def _predictions(
    rng: np.random.Generator, truth: np.ndarray, accuracy: float | np.ndarray
) -> np.ndarray:
    """Return one-hot scores (n, 2) that are right with this probability."""
    is_right = rng.random(len(truth)) < accuracy
    return np.eye(2)[np.where(is_right, truth, 1 - truth)]


def gain(rng: np.random.Generator, patients: int, true_gain: float, sites: int = 1) -> Verdict:
    """Classifiers whose gain varies around the true one, between patients and between sites."""
    windows_each = 40
    old_accuracy = 0.7
    site_sd = 0.04 if sites > 1 else 0.0
    patient = np.arange(patients).repeat(windows_each)
    truth = np.arange(len(patient)) % 2
    patient_effect = rng.normal(0, 0.05, patients)[patient]
    trials = []
    for site_effect in rng.normal(0, site_sd, sites):
        new_accuracy = old_accuracy + true_gain + patient_effect + site_effect
        scores = {
            ("old", "any"): _predictions(rng, truth, old_accuracy),
            ("new", "any"): _predictions(rng, truth, new_accuracy),
        }
        trials.append(Scored(scores, truth, patient))
    table = gain_table(trials, baseline="old", resamples=1000, seed=0, are_sites=sites > 1)
    effect = effects(table.assign(tested_on=REAL), "any")["new"]
    return verdicts.useful(effect.gain, "It")


def _likenesses(rng: np.random.Generator, synthetic: Windows) -> list[Likeness | None]:
    """Return how like new real windows the synthetic ones are, and how like training data is."""
    real = cohort(20, 8, rng)
    train = cohort(20, 8, rng)
    likenesses = []
    for windows in (synthetic, train):
        scores = similarity(real, windows, seed=0).scores
        likenesses.append(Likeness.read(scores | {"scored_windows": len(real)}))
    return likenesses


def realism(rng: np.random.Generator, spoilt_share: float) -> Verdict:
    """A share of the windows has random phases. With a half, the true AUC is about 0.7."""
    synthetic = cohort(JUDGED_WINDOWS, 1, rng)
    is_spoilt = rng.random((len(synthetic), 1)) < spoilt_share
    signals = np.where(is_spoilt, phase_surrogates(synthetic.signals, seed=0), synthetic.signals)
    return verdicts.realistic(*_likenesses(rng, replace(synthetic, signals=signals)))


def variety(rng: np.random.Generator, kept_share: float) -> Verdict:
    """Only the quietest share of windows is generated. Those have few spikes."""
    candidates = cohort(round(JUDGED_WINDOWS / kept_share), 1, rng)
    quietest = np.argsort(candidates.signals.std(1))[:JUDGED_WINDOWS]
    return verdicts.varied(*_likenesses(rng, candidates.where(np.sort(quietest))))


def copies(rng: np.random.Generator, planted: int, noise_ratio: float = 0.0) -> Verdict:
    """Some of 500 windows are copies, under noise of `noise_ratio` times the signals' SD."""
    train = cohort(10, 10, rng)
    unseen = cohort(10, 10, rng)
    synthetic = cohort(500, 1, rng)
    noise = noise_ratio * train.signals.std() * rng.standard_normal((planted, SAMPLES))
    synthetic.signals[:planted] = train.signals[:planted] + noise
    findings = Findings(copies=CopySearch(train, unseen, seed=0).among(synthetic))
    return verdicts.copying(findings, LIMITS.max_copy_rate)


def leak(rng: np.random.Generator, patients: int, leaks: bool, site_gain: float = 1) -> Verdict:
    """Audit a real generator. One that does not leak has learned from yet other patients."""
    members = cohort(patients, 8, rng)
    outsiders = cohort(patients, 8, rng, gain=site_gain)
    train = members if leaks else cohort(patients, 8, rng)
    generator = ioecog.fit(train.signals, SFREQ, "envelope_gan", steps=1, groups=train.groups)
    samples = Windows.of(generator.sample(200, seed=0), SFREQ)
    attacks, _ = audit(members, outsiders, samples, generator, seed=0)
    return verdicts.leaking(attacks, LIMITS.max_leak)


def leak_at_the_limit(rng: np.random.Generator, patients: int) -> Verdict:
    """The hardest case for the interval: one attack whose true leak is the limit itself."""
    is_member = np.arange(2 * patients) < patients
    # Two unit Gaussians this far apart have an AUC of 0.5 plus the limit.
    shift = np.sqrt(2) * stats.norm.ppf(0.5 + LIMITS.max_leak)
    scores, control = rng.standard_normal((2, 2 * patients))
    outcome = outcome_of("", Suspicion(scores + shift * is_member, control), is_member)
    scope = Scope(
        members=patients, outsiders=patients, samples=0, of_generator=True, of_patients=True
    )
    return verdicts.leaking(Audit([outcome], scope), LIMITS.max_leak)


class Case(NamedTuple):
    trial: Callable[[np.random.Generator], Verdict]
    has_fault: bool
    trials: int


def _faulty(trial: Callable[..., Verdict], trials: int, **arguments: object) -> Case:
    return Case(partial(trial, **arguments), has_fault=True, trials=trials)


def _sound(trial: Callable[..., Verdict], trials: int, **arguments: object) -> Case:
    return Case(partial(trial, **arguments), has_fault=False, trials=trials)


CASES = {
    **{
        f"No gain, {count} test patients": _faulty(gain, trials=1000, patients=count, true_gain=0)
        for count in (5, 6, 10, 20)
    },
    "Gain of 0.08, 20 test patients": _sound(gain, trials=100, patients=20, true_gain=0.08),
    "No gain, 6 sites that differ": _faulty(gain, trials=400, patients=20, true_gain=0, sites=6),
    "Gain of 0.08, 6 sites": _sound(gain, trials=100, patients=20, true_gain=0.08, sites=6),
    "Half have random phases": _faulty(realism, trials=40, spoilt_share=0.5),
    "Realistic": _sound(realism, trials=40, spoilt_share=0),
    "Only the quietest fifth": _faulty(variety, trials=40, kept_share=0.2),
    "Varied": _sound(variety, trials=40, kept_share=1),
    "1% exact copies": _faulty(copies, trials=40, planted=5),
    "1% noisy copies": _faulty(copies, trials=40, planted=5, noise_ratio=0.4),
    "No copies": _sound(copies, trials=40, planted=0),
    "Leak, 20 patients a side": _faulty(leak, trials=20, patients=20, leaks=True),
    "Leak, and sites differ": _faulty(leak, trials=20, patients=20, leaks=True, site_gain=3),
    "Leak at the limit, 100 a side": _faulty(leak_at_the_limit, trials=1000, patients=100),
    "No leak, 20 a side": _sound(leak, trials=20, patients=20, leaks=False),
    "No leak, sites differ": _sound(leak, trials=20, patients=20, leaks=False, site_gain=3),
    "No leak, 300 a side": _sound(leak, trials=10, patients=300, leaks=False),
}


def rates(name: str, trials: int | None = None) -> tuple[float, float]:
    """Return the shares of trials in which the verdict reassures, and in which it warns."""
    case = CASES[name]
    rngs = np.random.default_rng(0).spawn(trials or case.trials)
    answers = pd.Series([case.trial(rng).answer for rng in rngs])
    return answers.isin(REASSURING).mean(), answers.isin(ALARMING).mean()


def measure() -> pd.DataFrame:
    rows = [(name, case.has_fault, case.trials, *rates(name)) for name, case in CASES.items()]
    return pd.DataFrame(rows, columns=["case", "has a fault", "trials", "reassures", "warns"])
