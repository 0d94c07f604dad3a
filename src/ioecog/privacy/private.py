"""A generator with differential privacy for each whole patient."""

from collections.abc import Sequence

import numpy as np

from ioecog.features.thesis import thesis_features
from ioecog.generators.facts import Facts, Processing, Summary
from ioecog.generators.generator import Generator, level_model
from ioecog.generators.levels.analysis import code_size
from ioecog.generators.models.level_model import LevelModel
from ioecog.generators.models.shaped_noise import NoSettings, ShapedNoiseModel
from ioecog.params.data import Features, Reading
from ioecog.privacy.mechanism import Budget
from ioecog.privacy.summary import Patient, summarise
from ioecog.privacy.traits import Prior, traits_of, usual_prior, with_traits
from ioecog.signals.labels import Label, class_numbers, known_labels, require_anonymous
from ioecog.signals.windows import Windows, at_most
from ioecog.system.errors import IoecogError

FEWEST_PATIENTS = 6  # below this, no sensible budget tells anything
PATIENTS_PER_NOISE = 15  # under so many patients per SD of noise, a summary is mostly noise
FEWEST_PATIENTS_PER_LABEL = 3  # below this, the label's very name points to them
MOST_WINDOWS = 1000  # of one patient, to bound the time
PUBLIC_CODES = 1500  # per label
SUMMARISED_WINDOWS = 250  # per label
BASE_GRAIN = 0.1  # the share of the usual spread that is added to a base's, whose may be singular


def label_names(windows: Windows) -> list[Label]:
    """Return the labels, however few windows each has: their counts must decide nothing."""
    labels = known_labels(windows.rows, fewest=1)
    if labels:
        require_anonymous(windows.rows["label"], windows.rows["group"])
    return labels


def rare_labels(windows: Windows) -> list[Label]:
    """Return the labels of so few patients that their very names point to them."""
    if "label" not in windows.rows:
        return []
    patients = windows.rows.groupby("label")["group"].nunique()
    return list(patients.index[patients < FEWEST_PATIENTS_PER_LABEL])


def noise_warning(windows: Windows, labels: Sequence[Label], budget: Budget) -> str | None:
    """Say, before anything is spent, if the result will be useless. Refuse a hopeless cohort."""
    rows = windows.rows
    if labels:
        rows = rows[class_numbers(labels, rows["label"]) >= 0]
    patients = rows["group"].nunique()
    needed = int(np.ceil(PATIENTS_PER_NOISE * budget.noise_sd))
    advice = f"At epsilon {budget.epsilon:g} it takes about {max(needed, FEWEST_PATIENTS)}."
    if patients < FEWEST_PATIENTS:
        raise IoecogError(
            f"With only {patients} patients, a private generator would be noise. {advice} "
            "No budget was spent."
        )
    if patients < needed:
        return f"With {patients} patients, a private generator is mostly noise. {advice}"
    return None


def patients_of(windows: Windows, model: LevelModel) -> list[Patient]:
    """Describe each patient on their own, so that nobody's traits depend on anybody else."""
    classes = np.zeros(len(windows), int)
    if model.labels:
        classes = class_numbers(model.labels, windows.rows["label"])
    groups = np.asarray(windows.groups)
    patients = []
    for name in np.unique(groups[classes >= 0]):
        rows = np.flatnonzero((groups == name) & (classes >= 0))
        rows = rows[at_most(MOST_WINDOWS, len(rows), 0)]
        codes = model.encode(np.asarray(windows.signals[rows]))
        patients.append(Patient(np.nan_to_num(traits_of(codes, model.sfreq)), classes[rows]))
    return patients


def _public_model(
    sfreq: float, samples: int, labels: Sequence[Label], base: Generator | None
) -> LevelModel:
    if base is None:
        return ShapedNoiseModel(sfreq, samples, NoSettings(), labels)
    source = level_model(base)
    if source is None:
        raise IoecogError(f"{base.model} cannot be a base. Choose another model, or none.")
    base.as_start(base.model, sfreq, borrows=False)  # refuses another rate
    model = type(source)(sfreq, samples, source.settings, labels)
    model.render_as(source)
    return model


def _public_codes(
    model: LevelModel, base: Generator | None, seed: int
) -> tuple[list[np.ndarray], Prior]:
    """Return codes of each label that owe nothing to the patients, and their traits' prior."""
    labels: list[Label | None] = [*model.labels] or [None]
    prior = usual_prior(model.sfreq, model.samples / model.sfreq, len(labels))
    source = level_model(base) if base else None
    if source is None:
        rng = np.random.default_rng(seed)
        blank = np.zeros((PUBLIC_CODES, code_size(model.sfreq)))
        traits = rng.multivariate_normal(prior.means[0], prior.spread, PUBLIC_CODES)
        return [with_traits(blank, traits, model.sfreq)] * len(labels), prior
    codes = [source.codes_like(label, PUBLIC_CODES, seed) for label in labels]
    by_label = np.array([traits_of(label_codes, model.sfreq) for label_codes in codes])
    spread = np.mean([np.cov(traits.T) for traits in by_label], 0) + BASE_GRAIN * prior.spread
    return codes, prior._replace(means=by_label.mean(1), spread=spread)


def _guarantee_of(base: Generator) -> float | None:
    """Return the ε that covers all of a base, with any base of its own."""
    facts = base.facts
    if facts.epsilon is None or (facts.base and facts.base_epsilon is None):
        return None
    return facts.epsilon + (facts.base_epsilon or 0)


def _feature_summary(generator: Generator, seed: int) -> Summary:
    """Measure the features on its own signals, which costs no more of the budget."""
    labels: list[Label | None] = [*generator.labels] or [None]
    tables = []
    for label in labels:
        signals = generator.sample(SUMMARISED_WINDOWS, seed=seed, label=label)
        tables.append(thesis_features(signals, generator.sfreq, Features()))
    return Summary(
        features=tuple(tables[0].columns),
        means=tuple(tuple(table.mean()) for table in tables),
        covariance=np.mean([table.cov() for table in tables], 0).tolist(),
    )


def fit_private(
    windows: Windows,
    labels: Sequence[Label],
    budget: Budget,
    seed: int,
    base: Generator | None = None,
) -> Generator:
    """Steer public codes to a private summary. `seed` draws those codes, and never the noise."""
    sfreq = windows.sfreq
    model = _public_model(sfreq, windows.signals.shape[1], labels, base)
    public_codes, prior = _public_codes(model, base, seed)
    means, stretch = summarise(patients_of(windows, model), prior, budget)
    # The patients play no part from here on.
    for mixture, codes, mean in zip(model.mixtures().values(), public_codes, means, strict=True):
        traits = traits_of(codes, sfreq)
        steered = with_traits(codes, mean + (traits - traits.mean(0)) @ stretch, sfreq)
        mixture.fit(steered, np.arange(len(steered)), seed)
    facts = Facts(
        seed=seed,
        epsilon=budget.epsilon,
        delta=budget.delta,
        label_windows=(1,) * len(model.labels),  # the true shares are private
        base=base.version if base else None,
        base_epsilon=_guarantee_of(base) if base else None,
        simulated=windows.about.get("simulated", False) or bool(base and base.facts.simulated),
    )
    generator = Generator(model, facts)
    return generator.with_facts(summary=_feature_summary(generator, seed))


def stated_processing(settings: Reading) -> Processing:
    """Return the filters as the settings state them. A detected mains frequency is private."""
    stated_hz = None if isinstance(settings.line_hz, str) else settings.line_hz
    filters = settings.model_dump(include={"reference", "highpass_hz", "lowpass_hz"})
    return Processing(**filters, line_hz=stated_hz)
