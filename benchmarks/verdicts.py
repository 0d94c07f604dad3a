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

SFREQ, SAMPLES, LIMITS = 128, 512, Generate()
REASSURING = (Answer.YES, Answer.NONE_FOUND)
ALARMING = (Answer.NO, Answer.PARTLY, Answer.FOUND, Answer.SLIGHT, Answer.HARMS)


def cohort(patients: int, each: int, rng: np.random.Generator, gain: float = 1.0) -> Windows:
    """Return spiky red noise. Every patient has a spectrum and a name of their own."""
    hertz = fft.rfftfreq(SAMPLES, 1 / SFREQ)
    knots = rng.normal(0, 0.25, (patients, 24))
    colours = [np.interp(np.log1p(hertz), np.linspace(0, 4.2, 24), own) for own in knots]
    filters = np.exp(np.repeat(colours, each, axis=0)) / (2 + hertz)
    noise = fft.irfft(fft.rfft(rng.standard_normal((patients * each, SAMPLES))) * filters)
    spikes = signal.lfilter(signal.windows.gaussian(15, 2), 1, rng.random(noise.shape) < 0.006)
    signals = gain * 50 * (noise / noise.std() - 5 * spikes)
    names = rng.integers(2**60, size=patients).repeat(each)
    return Windows.of(signals.astype("f4"), SFREQ, group=names)


def gain(rng: np.random.Generator, patients: int, true: float, sites: int = 1) -> Verdict:
    """Classifiers whose gain varies around the true one, between patients and between sites."""
    patient, truth = np.arange(patients).repeat(40), np.tile([0, 1], 20 * patients)
    by_patient, trials = rng.normal(0, 0.05, patients)[patient], []
    for by_site in rng.normal(0, 0.04 * (sites > 1), sites):
        chances = {"old": 0.7, "new": 0.7 + true + by_patient + by_site}
        right = {name: rng.random(len(truth)) < chance for name, chance in chances.items()}
        scores = {(name, "any"): np.eye(2)[truth ^ ~hit] for name, hit in right.items()}
        trials.append(Scored(scores, truth, patient))
    table = gain_table(trials, "old", 1000, 0, are_sites=sites > 1).assign(tested_on=REAL)
    return verdicts.useful(effects(table, "any")["new"].gain, "It")


def _likenesses(rng: np.random.Generator, made: Windows) -> list[Likeness | None]:
    real, train = cohort(20, 8, rng), cohort(20, 8, rng)
    found = [similarity(real, own, 0).scores for own in (made, train)]
    return [Likeness.read(scores | {"scored_windows": len(real)}) for scores in found]


def realism(rng: np.random.Generator, spoilt_share: float) -> Verdict:
    """A share of the windows has random phases. With a half, the true AUC is about 0.7."""
    made = cohort(160, 1, rng)
    spoilt = rng.random((len(made), 1)) < spoilt_share
    signals = np.where(spoilt, phase_surrogates(made.signals, 0), made.signals)
    return verdicts.realistic(*_likenesses(rng, replace(made, signals=signals)))


def variety(rng: np.random.Generator, kept_share: float) -> Verdict:
    """Only the quietest share of windows is made, which have few spikes."""
    made = cohort(round(160 / kept_share), 1, rng)
    quietest = np.argsort(made.signals.std(1))[:160]
    return verdicts.varied(*_likenesses(rng, made.where(np.sort(quietest))))


def copies(rng: np.random.Generator, planted: int, noise: float = 0.0) -> Verdict:
    train, unseen, made = cohort(10, 10, rng), cohort(10, 10, rng), cohort(500, 1, rng)
    hiss = noise * train.signals.std() * rng.standard_normal((planted, SAMPLES))
    made.signals[:planted] = train.signals[:planted] + hiss
    found = CopySearch(train, unseen, 0).among(made)
    return verdicts.copying(Findings(copies=found), LIMITS.max_copy_rate)


def leak(rng: np.random.Generator, patients: int, leaks: bool, site_gain: float = 1) -> Verdict:
    """Audit a real generator. One that does not leak has learned from yet other patients."""
    members, outsiders = cohort(patients, 8, rng), cohort(patients, 8, rng, site_gain)
    learned = members if leaks else cohort(patients, 8, rng)
    generator = ioecog.fit(learned.signals, SFREQ, "envelope_gan", steps=1, groups=learned.groups)
    samples = Windows.of(generator.sample(200, seed=0), SFREQ)
    return verdicts.leaking(audit(members, outsiders, samples, generator, 0)[0], LIMITS.max_leak)


def leak_at_the_limit(rng: np.random.Generator, patients: int) -> Verdict:
    """The hardest case for the interval: one attack whose true leak is the limit itself."""
    is_member = np.arange(2 * patients) < patients
    shift = np.sqrt(2) * stats.norm.ppf(0.5 + LIMITS.max_leak)
    scores, control = rng.standard_normal((2, 2 * patients))
    outcome = outcome_of("", Suspicion(scores + shift * is_member, control), is_member)
    found = Audit([outcome], Scope(patients, patients, 0, True, True))
    return verdicts.leaking(found, LIMITS.max_leak)


class Case(NamedTuple):
    trial: Callable[[np.random.Generator], Verdict]
    faulty: bool
    trials: int


CASES = {
    **{
        f"No gain, {count} test patients": Case(partial(gain, patients=count, true=0), True, 1000)
        for count in (5, 6, 10, 20)
    },
    "Gain of 0.08, 20 test patients": Case(partial(gain, patients=20, true=0.08), False, 100),
    "No gain, 6 sites that differ": Case(partial(gain, patients=20, true=0, sites=6), True, 400),
    "Gain of 0.08, 6 sites": Case(partial(gain, patients=20, true=0.08, sites=6), False, 100),
    "Half have random phases": Case(partial(realism, spoilt_share=0.5), True, 40),
    "Realistic": Case(partial(realism, spoilt_share=0), False, 40),
    "Only the quietest fifth": Case(partial(variety, kept_share=0.2), True, 40),
    "Varied": Case(partial(variety, kept_share=1), False, 40),
    "1% exact copies": Case(partial(copies, planted=5), True, 40),
    "1% noisy copies": Case(partial(copies, planted=5, noise=0.4), True, 40),
    "No copies": Case(partial(copies, planted=0), False, 40),
    "Leak, 20 patients a side": Case(partial(leak, patients=20, leaks=True), True, 20),
    "Leak, and sites differ": Case(partial(leak, patients=20, leaks=True, site_gain=3), True, 20),
    "Leak at the limit, 100 a side": Case(partial(leak_at_the_limit, patients=100), True, 1000),
    "No leak, 20 a side": Case(partial(leak, patients=20, leaks=False), False, 20),
    "No leak, sites differ": Case(partial(leak, patients=20, leaks=False, site_gain=3), False, 20),
    "No leak, 300 a side": Case(partial(leak, patients=300, leaks=False), False, 10),
}


def rates(name: str, trials: int | None = None) -> tuple[float, float]:
    """Return the shares of trials in which the verdict reassures, and in which it warns."""
    case = CASES[name]
    rngs = np.random.default_rng(0).spawn(trials or case.trials)
    answers = pd.Series([case.trial(rng).answer for rng in rngs])
    return answers.isin(REASSURING).mean(), answers.isin(ALARMING).mean()


def measure() -> pd.DataFrame:
    rows = [(name, case.faulty, case.trials, *rates(name)) for name, case in CASES.items()]
    return pd.DataFrame(rows, columns=["case", "has a fault", "trials", "reassures", "warns"])
