"""`ioecog experiments` and `dvc exp show`, on experiments that DVC has saved."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from dvc.repo import Repo
from helpers import run

from ioecog import IoecogError
from ioecog.cli.experiments import compare
from ioecog.evaluation.headline import HEADLINE_FILE, changes
from ioecog.evaluation.run import headline, headline_of
from ioecog.evaluation.tables import Comparison, Utility
from ioecog.params.files import override, read_params
from ioecog.params.pipeline import Params
from ioecog.report.metrics import write_metrics
from ioecog.signals.tables import read_tables
from ioecog.stages import layout
from ioecog.stages.evaluate import _read_run
from ioecog.system.storage import write_versioned

pytestmark = pytest.mark.xdist_group("experiments")

OF_RELEASE_1 = {"detection_auc": 0.987, "coverage": 0.5, "copy_rate": 0.0, "simulated": True}


def evaluation():
    """Return what `headline_of` takes, as the project in the working directory has it."""
    tables = read_tables(layout.EVALUATION)
    params = read_params(Path("params.yaml"), Params)
    return _read_run(), Comparison.read(tables), Utility.read(tables), params


def with_scores(comparison, where, value):
    scores = comparison.scores
    return replace(
        comparison, scores=scores.assign(value=scores["value"].mask(scores.eval(where), value))
    )


def with_rows(evaluated, **columns):
    return evaluated._replace(
        real=replace(evaluated.real, rows=evaluated.real.rows.assign(**columns))
    )


@pytest.fixture(scope="module")
def lab(project, tmp_path_factory):
    """The project with four experiments. Their scores are planted, since training takes minutes."""
    lab = shutil.copytree(project, tmp_path_factory.mktemp("experiments") / "lab", symlinks=True)
    run("git", "config", "user.name", "test", cwd=lab)
    run("git", "config", "user.email", "test@localhost", cwd=lab)
    run("git", "branch", "-M", "main", cwd=lab)
    with pytest.MonkeyPatch.context() as patch, Repo(str(lab)) as repo:
        patch.chdir(lab)
        evaluated, comparison, utility, params = evaluation()
        auc = "measure.str.startswith('detection_auc')"
        lower = comparison.scores["value"] - 0.3
        planted = {
            "reclustered": with_scores(comparison, f"cluster >= 0 and {auc}", lower),
            "better": with_scores(comparison, f"cluster < 0 and {auc}", lower),
            "smaller": with_scores(comparison, "measure == 'scored_windows'", 30),
        }
        for name, scores in planted.items():
            stored = headline_of(evaluated, scores, utility, params).as_json()
            write_versioned(layout.EVALUATION / HEADLINE_FILE, stored)
            write_metrics(layout.METRICS, headline(scores, utility, evaluated.selection), True)
            repo.experiments.save(name=name)
        (layout.EVALUATION / HEADLINE_FILE).unlink()
        layout.METRICS.write_text(json.dumps(OF_RELEASE_1))
        repo.experiments.save(name="released")
        run("git", "reset", "--hard", cwd=lab)
        repo.checkout(force=True)
    return lab


def paragraph(shown, name):
    """Return what is said of a run against the reference."""
    found = re.search(rf"(?m)^.*\b{name}\b.*against \w+:\n((?:  .*\n)+)", shown)
    return " ".join(found[1].split())


@pytest.mark.parametrize("columns", [80, 120])
def test_only_a_changed_base_is_a_difference(lab, monkeypatch, columns):
    monkeypatch.chdir(lab)
    monkeypatch.setenv("COLUMNS", str(columns))
    shown = compare()
    assert max(map(len, shown.splitlines())) <= columns
    base = evaluation()[1].of_cluster(-1).scores_of("synthetic")
    assert "({detection_auc_low:.2f} to {detection_auc_high:.2f})".format(**base) in shown
    same = "No difference: base AUC, base leak, gain, base coverage."
    assert paragraph(shown, "reclustered") == paragraph(shown, "workspace") == same
    assert paragraph(shown, "better").startswith("Better, by more than chance: base AUC -0.30 (")
    assert paragraph(shown, "smaller") == (
        "Cannot be compared, because of another number of scored windows: base AUC, base coverage. "
        "No difference: base leak, gain."
    )
    assert re.search(r"(?m)^released +0.987 +0.500", shown)
    assert "Cannot be compared: released ran with an earlier ioecog" in paragraph(shown, "released")


def test_any_run_can_be_the_reference(lab, monkeypatch):
    monkeypatch.chdir(lab)
    shown = run("ioecog", "experiments", "--against", "better")
    assert paragraph(shown, "main").startswith("Worse, by more than chance: base AUC +0.30 (")
    with pytest.raises(IoecogError, match="no run with scores"):
        compare("best")


def test_without_dvcs_cache_the_values_still_show(lab, tmp_path, monkeypatch):
    monkeypatch.chdir(
        shutil.copytree(lab, tmp_path / "lab", ignore=shutil.ignore_patterns("cache"))
    )
    shown = compare()
    auc = json.loads(layout.METRICS.read_text())["base_auc"]
    assert re.search(rf"(?m)^main +{auc:.2f} ", shown) and "dvc pull" in paragraph(shown, "better")


def test_the_first_screen_of_dvcs_own_table_compares(lab):
    shown = run("dvc", "exp", "show", cwd=lab)
    titles = next(line for line in shown.splitlines() if "Experiment" in line)
    assert titles[:80].split()[2:5] == ["base_auc", "base_leak", "utility_gain"]


def test_each_condition_bars_the_scores_that_rest_on_it(project, monkeypatch):
    monkeypatch.chdir(project)
    evaluated, comparison, utility, params = evaluation()
    reference = headline_of(evaluated, comparison, utility, params)

    def barred(other=evaluated, *settings):
        found = changes(
            headline_of(other, comparison, utility, override(params, settings)), reference
        )
        return {change.score.title: change.unequal for change in found if change.unequal}

    everything = ["base AUC", "base leak", "gain", "base coverage"]
    real = evaluated.real
    assert barred(with_rows(evaluated, cluster=0)) == {}
    exchanged = real.rows["split"].replace({"test": "validation", "validation": "test"})
    assert barred(with_rows(evaluated, split=exchanged)) == dict.fromkeys(
        everything, "test_patients"
    )
    louder = evaluated._replace(real=replace(real, signals=2 * real.signals))
    assert barred(louder) == dict.fromkeys(everything, "test_signals")
    more = with_rows(evaluated, split=real.rows["split"].replace({"validation": "train"}))
    assert barred(more) == dict.fromkeys(["base leak", "gain"], "training_signals")
    assert barred(with_rows(evaluated, label=real.rows["channel"])) == {"gain": "labels"}
    assert barred(evaluated._replace(features=evaluated.features.iloc[:, 1:])) == {
        "gain": "features"
    }
    assert barred(evaluated, "evaluate.classifier_windows=50") == {"gain": "classifier_windows"}
    assert barred(evaluated, "evaluate.audit_samples=999") == {"base leak": "audit_samples"}
