"""The report's opening: a few plain sentences on what a generator is good for."""

from collections.abc import Mapping

from ioecog.evaluation.sets import SYNTHETIC
from ioecog.evaluation.utility import WEIGHTED, main_rows
from ioecog.evaluation.verdicts import Verdict
from ioecog.report.utility import SMALL_SITE, USEFUL
from ioecog.signals.tables import Tables

# By question, and then by the tone of its answer. What was not settled gets no sentence.
SENTENCES = {
    "Realistic?": {
        "good": "No judge tells its signals from real ones much better than it tells one group of "
        "patients from another.",
        "fair": "Its signals resemble real ones, but a trained judge often tells them apart.",
        "bad": "A trained judge tells its signals from real ones, so do not use them where every "
        "detail must be right.",
    },
    "Varied?": {
        "good": "They are about as varied as real signals.",
        "fair": "They miss some of the variety of real signals.",
        "bad": "They miss much of the variety of real signals.",
    },
    USEFUL: {
        "good": "Added to your own windows, they make a classifier better.",
        "fair": "Added to your own windows, they show no gain.",
        "bad": "Added to your own windows, they make a classifier worse.",
    },
    SMALL_SITE: {
        "good": "For a site with few patients, they make a classifier better.",
        "fair": "For a site with few patients, they show no gain.",
        "bad": "For a site with few patients, they make a classifier worse.",
    },
}


def _privacy(answers: Mapping[str, Verdict]) -> str:
    tones = {answers[question].tone for question in ("Copying?", "Gives patients away?")}
    if "bad" in tones:
        return "Do not share it: it copies training signal, or gives patients away."
    if tones == {"good"}:
        return (
            "No copy of training signal was found, and no sign of which patients it learned from."
        )
    return "Whether it gives patients away is not settled, so take care in sharing it."


def summary(answers: Mapping[str, Verdict], tables: Tables) -> list[str]:
    """Return paragraphs on one generator's signals, their use, and its privacy."""
    said = {q: SENTENCES[q].get(answers[q].tone, "") for q in SENTENCES if q in answers}
    use = [said.pop(question, "") for question in (USEFUL, SMALL_SITE)]
    rows = main_rows(tables["utility_held_out"]) if "utility_held_out" in tables else None
    if rows is not None and SYNTHETIC in rows.index:
        use[:0] = [
            f"Classifiers trained on synthetic windows alone label unseen patients with a balanced "
            f"accuracy of {rows['value'][SYNTHETIC]:.2f}, and on real ones with "
            f"{rows['value'][WEIGHTED]:.2f}."
        ]
    if not said["Realistic?"]:
        said["Realistic?"] = "The test data cannot settle whether its signals are realistic."
    texts = [" ".join(filter(None, own)) for own in (said.values(), use, [_privacy(answers)])]
    return list(filter(None, texts))
