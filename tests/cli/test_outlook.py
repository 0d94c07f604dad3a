"""What `init` and `inspect` say beforehand."""

import re

import pandas as pd
import pytest
from helpers import background, run, write_bids

from ioecog.cli.duration import run_seconds
from ioecog.cli.outlook import COLUMNS, outlook, project_outlook
from ioecog.evaluation import verdicts
from ioecog.evaluation.outlook import sizes_of
from ioecog.params.files import override, read_params
from ioecog.params.pipeline import Params
from ioecog.signals.windows import Windows


def signals(patients, contacts=20, labels="ab"):
    rows = [
        (f"p{patient}", f"r{patient}", f"c{contact}", labels[contact % len(labels)], 1)
        for patient in range(patients)
        for contact in range(contacts)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def answers(text):
    return dict(re.findall(r"(?m)^  (.*\?) +(.*)$", text))


def expected(table, *settings):
    return answers(outlook(table, 512, override(Params(), settings)))


@pytest.fixture(autouse=True)
def wide_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")


def test_a_gain_takes_the_verdicts_own_number_of_test_patients(monkeypatch):
    # A quarter is tested, and 22 are the fewest of whom that rounds to six.
    assert expected(signals(21))["Useful?"] == "Undecided. It takes about 22 patients."
    assert expected(signals(22))["Useful?"] == "Can be decided."
    assert expected(signals(12), "ingest.test_share=0.5")["Useful?"] == "Can be decided."
    assert expected(signals(22, labels="a"))["Useful?"] == "Undecided. It takes two labels."
    rare = signals(22).assign(label=lambda rows: rows["label"].where(rows.index < 100, "a"))
    assert expected(rare)["Useful?"].startswith("Undecided")
    monkeypatch.setattr(verdicts, "FEWEST_TEST_GROUPS", 10)
    assert expected(signals(22))["Useful?"] == "Undecided. It takes about 38 patients."


def test_a_leak_is_found_with_few_patients_and_ruled_out_only_with_many():
    text = expected(signals(24))["Gives patients away?"]
    needed = int(re.fullmatch(r"Only a yes. A no takes about (\d+) patients.", text)[1])
    # By Mann and Whitney's variance, 1.96 SDs of a chance AUC are 0.1 at 183 patients.
    assert 170 < needed < 195
    assert expected(signals(needed, contacts=2))["Gives patients away?"] == "Can be decided."


def test_realism_takes_windows():
    assert expected(signals(8, contacts=2))["Realistic?"].startswith("Undecided")
    assert expected(signals(8, contacts=50))["Realistic?"] == "Can be decided."
    capped = expected(signals(8, contacts=50), "evaluate.windows=30")
    assert capped["Realistic?"] == "Only a no. A yes takes a higher evaluate.windows."


def test_it_foresees_the_split_and_the_open_questions_of_a_real_run(project):
    text = project_outlook(read_params(project / "params.yaml", Params))
    split = Windows.load(project / "data/ingested").rows.groupby("split")["subject"].nunique()
    assert "({train} training, {validation} validation, {test} test)".format(**split) in text
    assert answers(text)["Gives patients away?"].startswith("Undecided")
    assert (
        "Whether it gives patients away is not settled"
        in (project / "reports/report.html").read_text()
    )


def test_init_and_inspect_agree_and_unusable_recordings_still_get_a_project(tmp_path):
    for patient in range(4):
        write_bids(tmp_path / "bids", f"sub-{patient}_task-rest", background(3, 45 * 256, patient))
    made = run("ioecog", "init", "lab", "--data", "bids", cwd=tmp_path)
    said = made.partition("\n\n")[2]
    assert "with 4 patients (2 training" in said and re.search(r"roughly \d+ minutes", said)
    assert run("ioecog", "inspect", "bids", cwd=tmp_path).endswith(said)
    too_fast = run("ioecog", "init", "other", "--data=bids", "--set=ingest.sfreq=999", cwd=tmp_path)
    assert "cannot run on this yet" in too_fast and (tmp_path / "other/dvc.yaml").is_file()


def test_whole_signals_that_are_too_short_are_foreseen():
    def text(seconds):
        settings = [*Params.presets["thesis"], f"demo_data.seconds={seconds}"]
        return project_outlook(override(Params(), settings))

    assert "No recording is as long as ingest.trim_seconds" in text(45)
    assert "The verdicts at best" in text(76)


def test_the_estimate_grows_with_all_that_makes_a_run_longer():
    def seconds(*settings, patients=12, sfreq=512):
        params = override(Params(), settings)
        return run_seconds(sizes_of(signals(patients), params), sfreq, params)

    longer = [
        seconds("train_gan.pulse_gan.steps=3200"),
        seconds("cluster.ids=[0,1,2,3]"),
        seconds("train_gan.models=[pulse_gan,dcwgan_gp]"),
        seconds("learning_curve.patients=[2]"),
        seconds(patients=100),
        seconds(sfreq=2048),
    ]
    assert min(longer) > 1.05 * seconds()
    assert seconds(*Params.presets["smoke"], sfreq=128) < seconds() / 3
