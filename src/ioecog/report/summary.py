"""The report's opening: a few plain sentences on what a generator is good for."""

from collections.abc import Mapping

from ioecog.evaluation.gains import Effect
from ioecog.evaluation.sets import SYNTHETIC, WEIGHTED
from ioecog.evaluation.verdicts import Answer, Question, Verdict

Answers = Mapping[Question, Verdict]

# An answer that is not listed gets no sentence.
SENTENCES = {
    Question.REALISTIC: {
        Answer.YES: "No judge tells its signals from real ones much better than it tells one "
        "group of patients from another.",
        Answer.PARTLY: "Its signals resemble real ones, but a trained judge tells them apart more "
        "often than by chance.",
        Answer.NO: "A trained judge tells its signals from real ones, so do not use them where "
        "every detail must be right.",
        Answer.UNCLEAR: "The test data cannot settle whether its signals are realistic.",
        Answer.NOT_MEASURED: "The test data cannot settle whether its signals are realistic.",
    },
    Question.VARIED: {
        Answer.YES: "They are about as varied as real signals.",
        Answer.PARTLY: "They miss some of the variety of real signals.",
        Answer.NO: "They miss much of the variety of real signals.",
    },
    Question.USEFUL: {
        Answer.YES: "Added to your own windows, they make a classifier better.",
        Answer.NO_GAIN: "Added to your own windows, they show no gain.",
        Answer.HARMS: "Added to your own windows, they make a classifier worse.",
    },
    Question.SMALL_SITE: {
        Answer.YES: "For a site with few patients, they make a classifier better.",
        Answer.NO_GAIN: "For a site with few patients, this test shows no sure gain.",
        Answer.HARMS: "For a site with few patients, they make a classifier worse.",
    },
}


def _sentences(answers: Answers, *questions: Question) -> list[str]:
    """Return a sentence for each of these questions that has an answer worth one."""
    sentences = []
    for question in questions:
        if question in answers and answers[question].answer in SENTENCES[question]:
            sentences.append(SENTENCES[question][answers[question].answer])
    return sentences


def _privacy_paragraph(answers: Answers) -> str:
    copying = answers[Question.COPYING].answer
    leaking = answers[Question.LEAKING].answer
    if copying is Answer.FOUND:
        return "Do not share it: it copies recorded signal."
    if leaking in (Answer.FOUND, Answer.SLIGHT):
        return (
            "It gives patients away: with it and a person's recording, one can tell better than "
            "by chance whether it learned from that person. Treat it as patient data."
        )
    if copying is Answer.NONE_FOUND and leaking is Answer.NONE_FOUND:
        return (
            "No copy of training signal was found, and no attack told which patients it learned "
            "from. That is evidence, and no guarantee."
        )
    return "Whether it gives patients away is not settled, so treat it as patient data."


def summary(answers: Answers, effects: Mapping[str, Effect]) -> list[str]:
    """Return paragraphs on one generator's signals, their use, and its privacy."""
    on_realism = _sentences(answers, Question.REALISTIC, Question.VARIED)
    on_use = _sentences(answers, Question.USEFUL, Question.SMALL_SITE)
    if SYNTHETIC in effects:
        on_synthetic_alone = (
            f"Classifiers trained on synthetic windows alone label unseen patients with a balanced "
            f"accuracy of {effects[SYNTHETIC].accuracy:.2f}, and on real ones with "
            f"{effects[WEIGHTED].accuracy:.2f}."
        )
        on_use.insert(0, on_synthetic_alone)
    paragraphs = [" ".join(sentences) for sentences in (on_realism, on_use) if sentences]
    return [*paragraphs, _privacy_paragraph(answers)]
