"""A report's first page: each question, with its answer in plain words and its evidence."""

from collections import defaultdict
from collections.abc import Mapping

from ioecog.evaluation.gains import Effect
from ioecog.evaluation.sets import SYNTHETIC, WEIGHTED
from ioecog.evaluation.verdicts import Answer, Question, Verdict
from ioecog.report.clues import Clue
from ioecog.report.page import AnswerRow

Answers = Mapping[Question, Verdict]

HOW_TO_READ = (
    "A judge is a classifier. An AUC of 0.5 is guessing, and 1 is always right. Brackets hold 95% "
    "intervals."
)
# An answer that is not listed gets no sentence.
SENTENCES = {
    Question.REALISTIC: {
        Answer.YES: "No judge tells its signals from real ones much better than it tells one "
        "group of patients from another.",
        Answer.PARTLY: "Its signals resemble real ones, but a trained judge tells them apart more "
        "often than by chance.",
        Answer.NO: "Its signals differ clearly from real ones, so do not use them where every "
        "detail must be right.",
        Answer.UNCLEAR: "The test data cannot settle whether its signals are realistic.",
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


def _on_privacy(answers: Answers) -> tuple[Question, str]:
    """Return one sentence on both checks, and the question that it stands beside."""
    copying = answers[Question.COPYING].answer
    leaking = answers[Question.LEAKING].answer
    if copying is Answer.FOUND:
        return Question.COPYING, "Do not share it: it copies recorded signal."
    if leaking in (Answer.FOUND, Answer.SLIGHT):
        sentence = (
            "It gives patients away: with it and a person's recording, one can tell better than "
            "by chance whether it learned from that person. Treat the generator as patient data."
        )
    elif copying is Answer.NONE_FOUND and leaking is Answer.NONE_FOUND:
        sentence = (
            "No copy of training signal was found, and no attack told which patients it learned "
            "from. That is evidence, and no guarantee."
        )
    else:
        sentence = (
            "Whether it gives patients away is not settled, so treat the generator as patient data."
        )
    return Question.LEAKING, sentence


def _meanings(
    answers: Answers, effects: Mapping[str, Effect], clues: list[Clue]
) -> dict[Question, list[str]]:
    """Return the plain sentences that go with each question."""
    sentences = defaultdict(list)
    for question, verdict in answers.items():
        if verdict.answer in SENTENCES.get(question, {}):
            sentences[question].append(SENTENCES[question][verdict.answer])
    is_told_apart = answers[Question.REALISTIC].answer in (Answer.NO, Answer.PARTLY)
    if is_told_apart and clues and not clues[0].may_be_chance:
        sentences[Question.REALISTIC].append(clues[0].sentence)
    if SYNTHETIC in effects:
        sentences[Question.USEFUL].append(
            f"Trained on synthetic windows alone, classifiers label unseen patients with a "
            f"balanced accuracy of {effects[SYNTHETIC].accuracy:.2f}, and on real ones with "
            f"{effects[WEIGHTED].accuracy:.2f}."
        )
    question, sentence = _on_privacy(answers)
    sentences[question].append(sentence)
    return sentences


def _other_answers(question: Question, answer: Answer, others: Mapping[str, Answers]) -> list[str]:
    """Return the other generators' answers, such as "cluster 0, cluster 1: No"."""
    titles_by_answer = defaultdict(list)
    for title, answers in others.items():
        if question in answers:
            titles_by_answer[answers[question].answer].append(title)
    if set(titles_by_answer) == {answer}:
        return ["The same"]
    return [f"{', '.join(titles)}: {other.words}" for other, titles in titles_by_answer.items()]


def answer_rows(
    answers: Answers,
    effects: Mapping[str, Effect],
    clues: list[Clue],
    others: Mapping[str, Answers],
) -> list[AnswerRow]:
    """Return a row per question on one generator. `others` are further generators, by title."""
    meanings = _meanings(answers, effects, clues)
    return [
        AnswerRow(
            question=question,
            verdict=verdict,
            meaning=" ".join(meanings[question]),
            others=_other_answers(question, verdict.answer, others),
        )
        for question, verdict in answers.items()
    ]
