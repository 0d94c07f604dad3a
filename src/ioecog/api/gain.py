"""`ioecog.measure_gain`: do a generator's windows help the caller's own classifier?"""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ioecog.api.fitting import check_length, fit
from ioecog.api.partners import as_generator, draw_partner
from ioecog.generators.generator import Generator
from ioecog.params.data import Ingest
from ioecog.signals.checks import check_count, check_seed
from ioecog.signals.labels import FEWEST_PER_LABEL, Label, known_labels
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError

if TYPE_CHECKING:
    from ioecog.report.gain import Gain


def measure_gain(
    classifier: Any,
    signals: Any,
    sfreq: float | None = None,
    *,
    labels: Any = None,
    groups: Any = None,
    partners: Any = None,
    partner_labels: Mapping[Any, Any] | None = None,
    windows: int = 2000,
    folds: int = 5,
    seed: int = 0,
    window_seconds: float | None = None,
    model: str | None = None,
    steps: int | None = None,
    base: Generator | str | os.PathLike[str] | None = None,
) -> "Gain":
    """Measure what synthetic windows do to your classifier's balanced accuracy on unseen patients.

    The result has two controls of the same size, with shuffled labels and with repeated real
    windows. If one of them gains as much, the verdict is "Unclear". Phase surrogates are a rival
    that needs no generator. Unlike in a project, no check leaves a partner out, so a harmful one
    shows as a loss.

    Args:
        classifier: A scikit-learn estimator of windows (n, samples) in µV, such as a pipeline with
            your features, or a skorch or braindecode network. One that needs (n, 1, samples) gets
            that. It is cloned and seeded, and trained with all classes equally often.
        signals: Your real signals, in any form that `fit` takes. Each channel is a window.
        sfreq: As in `fit`.
        labels: As in `fit`. With a path of recordings, it may name a column or a BIDS entity.
        groups: Each window's patient, as in `fit`. An array needs them: folds split patients.
        partners: Generators that have not seen your patients, or their folders or URIs: one, a
            list, or a dict by name. Their signals are brought to your rate and length. Without
            any, a generator is trained on your own windows inside each fold.
        partner_labels: Your name for each of their labels that is spelt differently.
        windows: How many each generator adds, in equal shares of the labels.
        folds: Of the cross-validation. Each trains the classifier five times, and once more for
            each of several partners.
        seed: Seeds the folds, the generators and the classifier.
        window_seconds: As in `fit`.
        model: As in `fit`, for the generator of each fold.
        steps: Likewise.
        base: Likewise.

    Returns:
        A dict with `gain`, `gain_low` and `gain_high`, of all partners together. It prints its
        verdict, and has `table`, `verdicts` and `plot`.

    Examples:
        >>> from sklearn.pipeline import make_pipeline
        >>> from sklearn.preprocessing import FunctionTransformer
        >>> from sklearn.tree import DecisionTreeClassifier
        >>> peak = FunctionTransformer(lambda windows: abs(windows).max(1, keepdims=True))
        >>> classifier = make_pipeline(peak, DecisionTreeClassifier())
        >>> result = ioecog.measure_gain(
        ...     classifier, [raw] * 3, labels=[{"G1": "spiky", "G2": "quiet"}] * 3,
        ...     partners=[generator], window_seconds=2, windows=40,
        ... )
        >>> result
        Does it help? Unclear. ... the rarest label has only 3 test patients...
        >>> result.table.index[:2].tolist()
        ['real', 'real + partner']
        >>> result.plot().savefig("gain.png")
    """
    from ioecog.evaluation.estimators import WindowClassifier
    from ioecog.evaluation.own_classifier import own_classifier_gains
    from ioecog.report.gain import Gain
    from ioecog.system.progress import step_line

    seed = check_seed(seed)
    count = check_count("windows", windows, 10)
    fold_count = check_count("folds", folds, 2)
    generators = _named_generators(partners)
    training = {"model": model, "steps": steps, "base": base}
    if generators and any(option is not None for option in training.values()):
        raise IoecogError(
            "model, steps and base are for a generator of your own, without partners."
        )
    real = _read(signals, sfreq, labels, groups, window_seconds)
    our_labels = _checked_labels(real)
    has_one_channel = getattr(signals, "ndim", None) == 3 and 1 in signals.shape[1:]
    window_classifier = WindowClassifier(classifier, our_labels, has_one_channel)

    def synthesise(train: Windows) -> Windows:
        generator = _fold_generator(train, seed, training)
        return draw_partner(generator, "of a fold", real, our_labels, None, count, seed).windows

    drawn = {}
    notes = []
    with step_line("Measuring the gain") as announce:
        for name, generator in generators.items():
            announce(f"sampling partner {name}")
            partner = draw_partner(generator, name, real, our_labels, partner_labels, count, seed)
            drawn[name] = partner.windows
            remarks = [*partner.notes, *_suspicion(generator, real)]
            notes.append(f"Partner {name} is {'; '.join([generator.version, *remarks])}.")
        gains = own_classifier_gains(
            window_classifier, real, drawn, synthesise, fold_count, seed, announce
        )
    if real.about.get("simulated") or any(each.facts.simulated for each in generators.values()):
        notes.append("On simulated data.")
    names_patients = "subject" not in real.rows or real.rows["subject"].notna().all()
    return Gain.of(gains.assign(classes=len(our_labels)), notes, names_patients)


def _named_generators(partners: Any) -> dict[str, Generator]:
    """Open the partners. Those without names are numbered from 1."""
    if partners is None:
        return {}
    if not isinstance(partners, Mapping):
        is_list = isinstance(partners, Sequence) and not isinstance(partners, str)
        partners = dict(enumerate(partners if is_list else [partners], start=1))
    return {str(name): as_generator(partner) for name, partner in partners.items()}


def _read(signals: Any, sfreq: Any, labels: Any, groups: Any, seconds: float | None) -> Windows:
    from ioecog.recordings.given.windows import as_windows, is_path_of_recordings

    settings = Ingest()
    if is_path_of_recordings(signals) and isinstance(labels, str):
        settings = Ingest(label=labels)
        labels = None
    real = as_windows(signals, sfreq, "training", settings, seconds, labels, groups)
    check_length(real, seconds)
    if real.groups is None:
        raise IoecogError(
            "groups must name each window's patient. A classifier that is tested on patients whom "
            "it has seen scores too well."
        )
    return real


def _checked_labels(real: Windows) -> list[Label]:
    labels = known_labels(real.rows, fewest=1)
    if len(labels) < 2:
        raise IoecogError(
            f"A classifier takes two labels or more, and the signals have {labels or 'none'}. Give "
            "labels. With a path, that is the name of a column or of a BIDS entity."
        )
    if real.rows.dropna(subset="label")["group"].nunique() < 2:
        raise IoecogError(
            "The labelled windows are of one patient, so none is left to test on. Give groups, or "
            "a list of recordings. A verdict takes six patients of each label."
        )
    return labels


def _fold_generator(train: Windows, seed: int, options: dict[str, Any]) -> Generator:
    """Train on a fold's windows. Those of a label that is too rare in it count as unlabelled."""
    labels = train.rows["label"].astype(object)
    labels = labels.where(labels.map(labels.value_counts()) >= FEWEST_PER_LABEL)
    if labels.nunique() < 2:
        raise IoecogError(
            f"The training patients of a fold lack two labels of {FEWEST_PER_LABEL} windows each, "
            "which their generator takes. Give more patients, or partners."
        )
    return fit(train.signals, train.sfreq, seed=seed, labels=labels, groups=train.groups, **options)


def _suspicion(generator: Generator, real: Windows) -> list[str]:
    """Remark on a partner that may be of these very windows. It stores no more than counts."""
    facts = generator.facts
    if (facts.training_windows, facts.training_groups) != (len(real), real.rows["group"].nunique()):
        return []
    return [
        "it learned from just as many windows and patients, and if from these, the gain is false"
    ]
