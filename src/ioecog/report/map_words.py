"""What the map says in words: of its accuracy, of its warnings, and of one contact."""

import pandas as pd

from ioecog.report.map_table import SKIPPED
from ioecog.tissue.classifier import TissueClassifier
from ioecog.tissue.contacts import RATES
from ioecog.tissue.mapping import RatedRecording
from ioecog.tissue.rating import RATED, Status, class_of_interest

UNTESTED = "The map has not been tested for guiding a resection."


def _unit(classifier: TissueClassifier, count: int) -> str:
    """Return the word for so many patients, or for what stood in for them."""
    return classifier.facts.get("split_by", "patient") + ("" if count == 1 else "s")


def accuracy_text(classifier: TissueClassifier) -> str:
    scores = classifier.test_scores
    if "accuracy" not in scores:
        return "Its accuracy on test patients is not known."
    facts = classifier.facts
    accuracy = scores["accuracy"]
    unit = _unit(classifier, accuracy.patients)
    origin = "simulated" if facts["simulated"] else "real"
    interval = "too few for an interval"
    if accuracy.has_interval:
        interval = f"95% interval {accuracy.low:.0%} to {accuracy.high:.0%}"
    sentences = [
        f"In {accuracy.patients} {origin} test {unit}, the likeliest {facts['target']} was right "
        f"for {accuracy.value:.0%} of the contacts ({interval}). Always "
        f"naming the commonest gives {scores['commonest_share'].value:.0%}."
    ]
    if "error_of_decided" in scores:
        sentences.append(
            f"It decided {scores['decided'].value:.0%} of them, and was wrong on "
            f"{scores['error_of_decided'].value:.0%} of those. The project allows "
            f"{100 * classifier.error_rate:g}%."
        )
    sentences.append(
        f"Noisy contacts do not count, nor those without a {facts['target']} it knows."
    )
    if facts["split_by"] != "patient":
        sentences.append("Its data named too few patients, so these figures may flatter it.")
    return " ".join(sentences)


def classifier_warnings(classifier: TissueClassifier) -> list[str]:
    warnings = []
    if not classifier.facts["calibrated"]:
        warnings.append(
            "This classifier is of an earlier release. It is not calibrated, so it decides "
            "nothing. Run dvc repro in its project for today's."
        )
    elif classifier.threshold is None:
        count = classifier.facts["training_patients"]
        warnings.append(
            f"No contact is decided: the {count} {_unit(classifier, count)} that the "
            f"classifier learned from cannot show that errors stay within "
            f"{100 * classifier.error_rate:g}%."
        )
    if classifier.facts["target"] == "cluster":
        warnings.append("The map shows clusters of similar signals, and not clinicians' labels.")
    elif classifier.facts.get("rare_classes"):
        warnings.append(
            f"Do not trust the probability of {' or '.join(classifier.facts['rare_classes'])}: "
            f"the classifier met it in too few {_unit(classifier, 2)}, noisy contacts aside."
        )
    return warnings


def unfamiliar_warning(is_after: bool) -> str:
    which = "The recording from after the resection" if is_after else "The recording"
    return (
        f"{which} is unlike the data that the classifier learned from, so none of its contacts "
        "is rated. Check its montage, filters and units, and that it is brain signal."
    )


def finding_text(classifier: TissueClassifier, rated: RatedRecording, position: int) -> str:
    probabilities = rated.ratings.probabilities[position]
    likeliest = classifier.names[probabilities.argmax()]
    chance = percent(probabilities.max())
    fault = rated.faults[position]
    texts = {
        Status.DECIDED: f"Probably {likeliest} ({chance}%).",
        Status.UNDECIDED: f"Undecided. The likeliest is {likeliest} ({chance}%).",
        Status.NOISY: f"Too noisy to say. {fault}",
        Status.UNFAMILIAR: f"Not rated: it is unlike the training data. {fault}".strip(),
    }
    return texts[rated.ratings.statuses[position]]


def results_text(classifier: TissueClassifier, channels: pd.DataFrame) -> str:
    """Return the rated channels as a ranked table, and below it how many were skipped."""
    name = classifier.names[class_of_interest(classifier.names)]
    probability = f"probability_of_{name}"
    is_skipped = channels["status"] == SKIPPED
    table = channels[~is_skipped].filter(["channel", "answer", probability, *RATES, "class"])
    is_rated = channels["status"].isin(RATED)
    table[probability] = table[probability].where(is_rated)
    table = table.sort_values(probability, ascending=False, kind="stable")
    titles = {rate: f"{rate.removesuffix('_rate')}s/min" for rate in RATES}
    titles |= {probability: f"p({name})", "class": "cluster"}
    rounded = table.round({probability: 2} | dict.fromkeys(RATES, 1))
    text = rounded.rename(columns=titles).to_string(index=False, na_rep="")
    if is_skipped.any():
        text += f"\nSkipped channels: {is_skipped.sum()}. The map says why."
    return text


def percent(probability: float) -> int:
    """Round, but never to a certainty."""
    return min(99, max(1, round(100 * probability)))
