"""The report's first page, and the summary that may leave the site."""

import platform
import re
import socket
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ioecog.evaluation.tables import Comparison, Utility
from ioecog.params.files import override, read_params
from ioecog.params.pipeline import Params
from ioecog.report.rendering import render
from ioecog.report.summary import summary_page
from ioecog.stages.report import read_results

SECRET = "Jansen1987"


def text_of(path):
    return re.sub(r'base64,[^"]*', "", path.read_text("utf-8"))


def html_of(results):
    return render("page.html", page=summary_page(results))


@pytest.fixture
def results(project, monkeypatch):
    monkeypatch.chdir(project)
    return read_results(read_params(project / "params.yaml", Params))


def test_the_first_page_has_the_answers_and_all_else_is_folded(project):
    page = text_of(project / "reports/report.html")
    first, _, _ = page.partition("<details")
    questions = ["Realistic?", "Varied?", "Copying?", "Gives patients away?", "Useful?"]
    assert all(words in first for words in [*questions, "too few to judge it", "is patient data"])
    assert (
        first.count("<table") == 1
        and len(re.sub(r"(?s)<style.*style>|<.*?>", " ", first).split()) < 450
    )
    assert "<details open" not in page and "<h2 id" not in page
    used, _, unused = page.partition("Settings of models that were not trained")
    assert "train_gan.envelope_gan" in used and "train_gan.envelope_gan" not in unused
    assert "train_gan.dcwgan_gp" in unused and "train_gan.dcwgan_gp" not in used


def test_the_summary_lacks_the_names_that_the_report_has(project):
    report = text_of(project / "reports/report.html")
    summary = text_of(project / "reports/summary.html")
    for name in ("SIM0", "injured", "data/demo", "blind_test.html"):
        assert name in report and name not in summary
    assert re.findall(r'<img alt="(.*?)"', summary) == ["judges"]
    assert "no formal guarantee" in summary and "Realistic?" in summary


def planted(table, keep=()):
    """Put the secret before every text of a table, and change every measured number."""
    texts = table.select_dtypes(["object", "string"]).columns.difference(keep)
    numbers = table.select_dtypes("floating").columns
    changed = {name: SECRET + table[name].astype(str) for name in texts}
    return table.assign(**changed, **{name: 7 - table[name] for name in numbers})


def test_no_signal_name_or_setting_changes_a_byte_of_the_summary_or_its_picture(
    results, tmp_path, monkeypatch
):
    def other_windows(windows):
        noise = np.random.default_rng(0).normal(0, 50, windows.signals.shape)
        return replace(windows, signals=noise, rows=planted(windows.rows, keep=["split"]))

    expected = html_of(results)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOGNAME", SECRET)
    monkeypatch.setattr(socket, "gethostname", lambda: SECRET)
    monkeypatch.setattr(platform, "node", lambda: SECRET)
    settings = [
        f"project={SECRET}",
        f"data.source=/home/{SECRET}/bids",
        f"ingest.include={{subject: [{SECRET}]}}",
        f"partners.generators=[http://{SECRET}/model]",
        f"release.sender={SECRET}",
    ]
    scores = results.comparison.scores
    # The real windows' own measures, and a rival under a plug-in's name.
    is_real = scores["set"] == "real"
    rival = scores[scores["set"] == "synthetic"].assign(set=SECRET)
    curves = ["pairs", "spike_shapes", "projections", "spectra", "time_courses", "quantiles"]
    comparison = replace(
        results.comparison,
        scores=pd.concat([scores[~is_real], scores[is_real].assign(value=7.0), rival]),
        **{name: planted(getattr(results.comparison, name)) for name in [*curves, "membership"]},
    )
    tables = {name: planted(table) for name, table in results.tables.items()}
    tables["selection"] = results.tables["selection"]
    tables["partners"] = pd.DataFrame({"partner": [SECRET]})
    outcomes = pd.DataFrame({"partner": [SECRET], "outcome": SECRET, "windows_added": 0})
    other = results._replace(
        params=override(results.params, settings),
        real=other_windows(results.real),
        synthetic=other_windows(results.synthetic),
        clustering=results.clustering | {"names": [f"{SECRET}a", f"{SECRET}b"]},
        comparison=comparison,
        utility=replace(results.utility, partner_outcomes=outcomes),
        tables=tables,
    )
    assert SECRET in str(other.usefulness())  # as the report would have it
    assert html_of(other) == expected and "<img" in expected


def test_a_plugin_is_not_named_and_a_run_without_a_base_or_scores_is_summed_up(results):
    selection = results.tables["selection"].query("cluster >= 0").assign(model=SECRET)
    bare = results._replace(
        tables=results.tables | {"selection": selection}, comparison=Comparison(), utility=Utility()
    )
    page = html_of(bare)
    assert SECRET not in page and re.search(r"generator of cluster \d: a plug-in", page)
    assert "Not measured" in page and "<img" not in page
