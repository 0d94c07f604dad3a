"""What `ioecog.evaluate` returns, and the pages that it saves."""

import copy
import dataclasses
import json
import pickle
import re
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from browser import after_script
from helpers import background, spiky
from matplotlib import pyplot
from scipy.stats import binomtest

import ioecog
from ioecog.evaluation.verdicts import Answer, Question, Verdict, realistic
from ioecog.report.answers import answer_rows
from ioecog.report.blind import blind_test
from ioecog.signals.windows import Windows
from ioecog.stats.estimate import Estimate
from ioecog.system.errors import IoecogError


def test_the_result_is_a_dict_that_knows_its_references_and_verdicts(tmp_path):
    noise = np.random.default_rng(0).normal(0, 50, (40, 512))
    result = ioecog.evaluate(spiky(40, 512), noise, 128, train=spiky(40, 512, seed=1))
    assert json.loads(json.dumps(result)) == result and len(pickle.dumps(result)) < 5000
    assert yaml.safe_load(yaml.safe_dump(result)) == type(result)(result.items()) == result
    row = result.table.loc["detection_auc"]
    assert row["low"] <= row["synthetic"] == result["detection_auc"] == 1
    assert row["training data"] < 0.8 and "detection_auc_low" not in result.table.index
    assert result.verdicts["answer"].tolist()[:3] == ["No", "No", "None found"]
    assert "Realistic? No." in repr(result) and "<b>No.</b>" in result._repr_html_()
    assert len(result.plot().axes) == 3
    pyplot.close("all")
    page = result.save(tmp_path / "new").read_text()
    assert (
        page.index("do not use them") < page.index('<img alt="overview"') < page.index("<details")
    )
    assert json.loads((tmp_path / "new/metrics.json").read_text())["detection_auc"] == 1
    assert_copies_hold_only_the_scores(result, tmp_path / "never")


def assert_copies_hold_only_the_scores(result, folder):
    for copied in (copy.copy(result), copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
        assert type(copied) is dict and copied == result
    record = dataclasses.make_dataclass("Record", ["scores"])(result)
    bare = dataclasses.asdict(record)["scores"]
    assert bare == result == yaml.safe_load(yaml.safe_dump(bare)) and not vars(bare)
    assert repr(bare) == repr(dict(result)) and bare._repr_html_() is None
    for use in (lambda: bare.table, lambda: bare.verdicts, bare.plot, lambda: bare.save(folder)):
        with pytest.raises(IoecogError, match="only the scores"):
            use()
    assert not folder.exists()


@pytest.mark.parametrize(
    ("copying", "leak", "words"),
    [
        (Answer.NONE_FOUND, Answer.NONE_FOUND, "No copy"),
        (Answer.NONE_FOUND, Answer.UNCLEAR, "not settled"),
        (Answer.NOT_MEASURED, Answer.NONE_FOUND, "not settled"),
        (Answer.NONE_FOUND, Answer.FOUND, "It gives patients away"),
        (Answer.FOUND, Answer.NONE_FOUND, "Do not share"),
    ],
)
def test_the_opening_calls_a_generator_private_only_if_both_checks_pass(copying, leak, words):
    answers = {
        Question.REALISTIC: Answer.UNCLEAR,
        Question.COPYING: copying,
        Question.LEAKING: leak,
    }
    verdicts = {question: Verdict(answer, "") for question, answer in answers.items()}
    realism, *privacy = (row.meaning for row in answer_rows(verdicts, {}, [], {}))
    assert "cannot settle" in realism and words in "".join(privacy)


def test_the_opening_does_not_credit_a_judge_with_what_the_amplitude_decided():
    auc = Estimate(0.5, 0.3, 0.7)
    too_loud = SimpleNamespace(judge="lines", auc=auc, amplitude_ratio=1.5)
    verdicts = dict.fromkeys([Question.COPYING, Question.LEAKING], Verdict(Answer.UNCLEAR, ""))
    verdicts[Question.REALISTIC] = realistic(too_loud, training=None)
    meaning = answer_rows(verdicts, {}, [], {})[-1].meaning
    assert "do not use them" in meaning and "judge" not in meaning


def test_the_opening_names_a_generator_that_copies_beside_a_base_that_does_not():
    base = {
        Question.REALISTIC: Verdict(Answer.YES, ""),
        Question.COPYING: Verdict(Answer.NONE_FOUND, ""),
        Question.LEAKING: Verdict(Answer.NONE_FOUND, ""),
    }
    others = {"healthy": base, "injured": base | {Question.COPYING: Verdict(Answer.FOUND, "")}}
    rows = answer_rows(base | {Question.USEFUL: Verdict(Answer.YES, "")}, {}, [], others)
    copying = ["healthy: None found", "injured: Yes"]
    assert [row.others for row in rows] == [["The same"], copying, ["The same"], []]


@pytest.fixture
def page():
    """Only real traces have a spike, of one sample."""
    real, made = background(30, 20 * 2048), background(30, 20 * 2048, 1)
    real[:, 5001] = 900
    return blind_test([(Windows.of(real, 2048), Windows.of(made, 2048))] * 3, False, 0)


def test_the_blind_test_has_as_many_of_each_in_no_order_and_loses_no_spike(page):
    traces = json.loads(re.search(r"const test = (.*);", page)[1])["traces"]
    answers = [own["real"] for own in traces]
    assert answers == [max(own["uv"]) > 800 for own in traces]
    assert sum(answers) == 20 == len(answers) / 2 and np.diff(answers).sum() > 10
    assert {len(own["uv"]) for own in traces} == {2 * (10 * 2048 // 7)}
    assert not re.search(r"(src|href)=", page)


def test_a_browser_scores_a_reader(page, tmp_path):
    # The reader errs nine times, after taking back a first answer.
    reader = """byId("real").click(); byId("back").click();
    test.traces.forEach((own, at) => byId(own.real == at >= 9 ? "real" : "synthetic").click());"""
    shown = after_script(page, reader, tmp_path)
    low, high = binomtest(31, 40).proportion_ci(method="wilson")
    assert f">You marked 31 of 40 rightly: 78% (95% interval {low:.0%} to {high:.0%})" in shown
