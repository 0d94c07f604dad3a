"""About how long a first `dvc repro` takes. All costs are seconds of one CPU core.

They were read from the stages of one timed run, and from a few timed steps of each model. A *load*
is a million samples.

No run with a changed `width`, or with the preset `thesis`, was timed.
"""

import math

from ioecog.evaluation.outlook import Sizes, scored_windows
from ioecog.generators.training_job import MOST_SAMPLES
from ioecog.params.pipeline import Params
from ioecog.params.section import Section
from ioecog.params.training import DcwganGp, EnvelopeGan, PulseGan, WaveformFlow
from ioecog.privacy.audit import MOST_AUDITED_SAMPLES
from ioecog.signals.windows import TEST, TRAIN

SCALE = 1.1  # of every estimate. It makes a timed run's estimate equal its CPU seconds

MILLION = 1e6
FIXED = 75.0  # the stages' imports, DVC, the classifiers and the report
READING_PER_LOAD = 2.0  # through the gates, the features and the classifiers
PER_TRAINING = 10.0
ANALYSIS_PER_LOAD = 7.0  # of training windows, before a training's first step
SAMPLING_PER_LOAD = 1.2  # with the search for copies, or the audit
PER_JUDGED_GENERATOR = 3.0
JUDGING_PER_LOAD = 10.0

# One step at the default settings: a fixed part, and a part for signals at the usual rate.
USUAL_SFREQ = 512
USUAL_WINDOW_SAMPLES = 10240
STEP_COSTS: dict[type[Section], tuple[float, float]] = {
    PulseGan: (0.065, 0.185),
    EnvelopeGan: (0.03, 0.016),
    WaveformFlow: (0.09, 0.0),
    DcwganGp: (0.1, 0.32),
}


def _activations(settings: DcwganGp) -> float:
    """Return a measure of the values that pass through `dcwgan_gp` in a step, per sample."""
    per_window = sum(width * 2**block for block, width in enumerate(settings.widths))
    return per_window * settings.batch_size * settings.critic_steps


def _training_seconds(settings: Section, windows: float, samples: int, sfreq: float) -> float:
    """Return the cost of one training on so many windows. That of a plug-in is unknown."""
    if type(settings) not in STEP_COSTS:
        return PER_TRAINING
    fixed, usual = STEP_COSTS[type(settings)]
    values = dict(settings)
    steps = values["steps"]
    if isinstance(settings, DcwganGp):
        if settings.epochs:
            steps = settings.epochs * math.ceil(windows / settings.batch_size)
        size = _activations(settings) / _activations(DcwganGp()) * samples / USUAL_WINDOW_SAMPLES
        return PER_TRAINING + steps * (fixed + usual * size)
    batch = values["batch_size"] / dict(type(settings)())["batch_size"]
    analysis = ANALYSIS_PER_LOAD * min(windows * samples, MOST_SAMPLES) / MILLION
    return PER_TRAINING + analysis + steps * batch * (fixed + usual * sfreq / USUAL_SFREQ)


def run_seconds(sizes: Sizes, sfreq: float, params: Params) -> float:
    """Return the CPU seconds of a whole run, if its clusters are of one size."""
    samples = round(params.ingest.window_seconds * sfreq)
    load = samples / MILLION  # of one window
    clusters = params.cluster.ids
    train_windows = sizes.windows[TRAIN]
    scored = scored_windows(sizes, params)

    trainings = []  # the settings and the number of windows of each
    judged = []  # the windows on which each generator is judged
    drawn = min(2 * train_windows, params.evaluate.classifier_windows)  # for the classifiers
    drawn += params.partners.windows * len(params.partners.generators)
    for model in params.train_gan.models:
        for cluster in clusters:
            settings = params.train_gan.settings(model, cluster, clusters[-1])
            trainings.append((settings, train_windows / len(clusters)))
            judged.append(min(scored, sizes.windows[TEST] / len(clusters)))
            drawn += params.generate.windows
        settings = params.train_gan.settings(model, None, clusters[-1])
        if isinstance(settings, DcwganGp):  # it has no base, and is audited through its samples
            audited = min(params.evaluate.audit_samples, MOST_AUDITED_SAMPLES // samples)
            drawn += audited * len(clusters)
        else:
            trainings.append((settings, train_windows))
            judged.append(scored)
            drawn += params.partners.windows
    curve = params.learning_curve
    for patients in curve.patients * curve.repeats:
        settings = params.train_gan.settings(curve.model, None, clusters[-1])
        trainings.append((settings, train_windows * patients / sizes.groups[TRAIN]))

    seconds = FIXED + READING_PER_LOAD * load * sizes.window_count
    seconds += sum(_training_seconds(*training, samples, sfreq) for training in trainings)
    seconds += SAMPLING_PER_LOAD * load * drawn
    seconds += PER_JUDGED_GENERATOR * len(judged) + JUDGING_PER_LOAD * load * sum(judged)
    return SCALE * seconds


def _rounded(seconds: float) -> str:
    """Write a time no more exactly than it is known."""
    minutes = seconds / 60
    if minutes < 10:
        return f"{max(2, round(minutes))} minutes"
    if minutes < 90:
        return f"{5 * round(minutes / 5)} minutes"
    hours = minutes / 60
    return f"{round(hours)} hours" if hours < 48 else f"{round(hours / 24)} days"


def duration_note(sizes: Sizes, sfreq: float, params: Params) -> str:
    note = (
        f"The first dvc repro takes roughly {_rounded(run_seconds(sizes, sfreq, params))} of one "
        "CPU core. That may be off by a factor of two, and more cores or a GPU shorten it."
    )
    all_settings = [getattr(params.train_gan, model) for model in params.train_gan.models]
    if any(type(settings) not in STEP_COSTS for settings in all_settings):
        note += " Your own models' training comes on top."
    return note
