"""Quality gates. Great Expectations decides which signals pass, and whether the cohort does."""

import logging
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ioecog.params.data import Qc
from ioecog.quality.limits import gates
from ioecog.signals.windows import NO_LABEL

os.environ["GX_ANALYTICS_ENABLED"] = "false"  # read on import

import great_expectations as gx
from great_expectations.data_context.types.base import ProgressBarsConfig

logging.getLogger("great_expectations").setLevel(logging.ERROR)

# Data Docs fetch their scripts and styles from public servers. The policy forbids that, and the
# few rules stand in for the styles.
OFFLINE_HEAD = """<head>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""
OFFLINE_STYLE = """<style>body{font:15px/1.5 system-ui,sans-serif;margin:2em!important}
table{border-collapse:collapse}td,th{border-bottom:1px solid #ccc;padding:.3em .8em;text-align:left}
.modal,.navbar,.alert-dismissible,.btn,footer,img,input,.col-lg-2{display:none!important}
.fa-check-circle:before{content:'passed'}.fa-times:before{content:'failed'}
.alert h5{font-size:1.3em;margin:1.5em 0 .3em}
.badge{background:#eee;padding:0 .3em}</style></head>"""

ALL_GATES = "all gates"
WARNING_PASS_RATE = 0.5  # a label of which fewer signals pass gets a warning


def _make_readable_offline(folder: Path) -> None:
    """Rewrite Data Docs so that they fetch nothing, and need no scripts."""
    subpages = sorted(page.relative_to(folder) for page in folder.glob("*/**/*.html"))
    # The index fills its tables by script, so it gets plain links too.
    links = "".join(
        f'<li><a href="{page.as_posix()}">{page.parts[0]}: {Path(page.parts[1]).stem}</a></li>'
        for page in subpages
    )
    for page in folder.rglob("*.html"):
        html = page.read_text("utf-8")
        html = html.replace("<head>", OFFLINE_HEAD, 1)
        html = html.replace("</head>", OFFLINE_STYLE, 1)
        if page.parent == folder:
            html = html.replace("<body>", f"<body><h1>Quality gates</h1><ul>{links}</ul>", 1)
        page.write_text(html, "utf-8")


class Gatekeeper:
    """Runs the suites, and writes what they found as Data Docs."""

    def __init__(self, settings: Qc) -> None:
        self.settings = settings
        self.context = gx.get_context(mode="ephemeral")
        self.context.variables.progress_bars = ProgressBarsConfig(globally=False)
        self.source = self.context.data_sources.add_pandas("ioecog")

    def _validate(self, name: str, table: pd.DataFrame, expectations: list[Any]) -> list[Any]:
        batch = self.source.add_dataframe_asset(name).add_batch_definition_whole_dataframe(name)
        suite = self.context.suites.add(gx.ExpectationSuite(name, expectations=expectations))
        definition = self.context.validation_definitions.add(
            gx.ValidationDefinition(name=name, data=batch, suite=suite)
        )
        outcome = definition.run(batch_parameters={"dataframe": table}, result_format="COMPLETE")
        return list(outcome.results)

    def passes(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return whether each row of measures passes each gate, with a column per gate."""
        by_column = {gate.column: gate for gate in gates(self.settings)}
        in_range = [
            gx.expectations.ExpectColumnValuesToBeBetween(column=column, **gate.bounds)
            for column, gate in by_column.items()
        ]
        # A range check passes over missing values.
        not_missing = [
            gx.expectations.ExpectColumnValuesToNotBeNull(column=column) for column in by_column
        ]
        passed = {gate.name: np.ones(len(table), bool) for gate in by_column.values()}
        for check in self._validate("signal_gates", table[list(by_column)], in_range + not_missing):
            gate = by_column[check.expectation_config.kwargs["column"]]
            passed[gate.name] &= ~table.index.isin(check.result["unexpected_index_list"])
        return pd.DataFrame(passed, table.index)

    def cohort_problem(self, passed: pd.DataFrame) -> str | None:
        """Return why the cohort must stop the run, if too few of its signals pass."""
        min_pass_rate = self.settings.min_pass_rate
        table = passed.all(axis=1).astype(float).to_frame("passes_every_gate")
        expectation = gx.expectations.ExpectColumnMeanToBeBetween(
            column="passes_every_gate", min_value=min_pass_rate
        )
        (check,) = self._validate("cohort_gate", table, [expectation])
        if check.success:
            return None
        worst = min(gates(self.settings), key=lambda gate: passed[gate.name].mean())
        return (
            f"Only {check.result['observed_value']:.0%} of signals pass the quality gates, under "
            f"qc.min_pass_rate={min_pass_rate:g}.\nThe {worst.name} gate passes "
            f"{passed[worst.name].mean():.0%}: check the data, or change {worst.remedy}."
        )

    def write_docs(self, folder: Path) -> None:
        for name in self.context.get_site_names():
            self.context.delete_data_docs_site(name)
        site: Any = {
            "class_name": "SiteBuilder",
            "show_how_to_buttons": False,
            "store_backend": {
                "class_name": "TupleFilesystemStoreBackend",
                "base_directory": str(folder.absolute()),
            },
            "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
        }
        self.context.add_data_docs_site("quality", site)
        self.context.build_data_docs()
        _make_readable_offline(folder)


def pass_rates(passed: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """Return, per label, the number of signals and the share that passes each gate and all."""
    passed = passed.assign(**{ALL_GATES: passed.all(axis=1)})
    by_label = passed.groupby(labels.fillna(NO_LABEL).rename("label"))
    return by_label.size().to_frame("signals").join(by_label.mean()).reset_index()


def class_warnings(rates: pd.DataFrame, settings: Qc) -> list[str]:
    """Warn of each label that loses over half of its signals."""
    warnings = []
    for row in rates[rates[ALL_GATES] < WARNING_PASS_RATE].to_dict("records"):
        worst = min(gates(settings), key=lambda gate: row[gate.name])
        effect = "empty" if row[ALL_GATES] == 0 else f"keep only {row[ALL_GATES]:.0%} of"
        warnings.append(
            f"The gates {effect} the class {row['label']!r}. The {worst.name} gate passes "
            f"{row[worst.name]:.0%} of it; to keep more, change {worst.remedy}."
        )
    return warnings
