"""Quality gates. Great Expectations decides which signals pass, and whether the cohort does."""

import logging
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ioecog.params.data import Qc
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


class Gate(NamedTuple):
    name: str
    column: str
    parameter: str | None
    bounds: dict[str, Any]


def gates(settings: Qc) -> list[Gate]:
    return [
        Gate("finite", "finite_share", None, {"min_value": 1}),
        Gate("not flat", "flat_share", "qc.max_flat_share", {"max_value": settings.max_flat_share}),
        Gate(
            "not clipped",
            "clipped_share",
            "qc.max_clipped_share",
            {"max_value": settings.max_clipped_share},
        ),
        Gate(
            "amplitude",
            "rms_uv",
            "qc.min_rms_uv or qc.max_rms_uv",
            {"min_value": settings.min_rms_uv, "max_value": settings.max_rms_uv},
        ),
        Gate(
            "delta power",
            "delta_power",
            "qc.min_delta_power",
            {"min_value": settings.min_delta_power, "strict_min": True},
        ),
        Gate(
            "dominant frequency",
            "dominant_hz",
            "qc.max_dominant_hz",
            {"max_value": settings.max_dominant_hz},
        ),
    ]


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
        every = {gate.column: gate for gate in gates(self.settings)}
        between = gx.expectations.ExpectColumnValuesToBeBetween
        expectations = [between(column=column, **gate.bounds) for column, gate in every.items()]
        # A range check passes over missing values.
        expectations += [gx.expectations.ExpectColumnValuesToNotBeNull(column=c) for c in every]
        passed = {gate.name: np.ones(len(table), bool) for gate in every.values()}
        for result in self._validate("signal_gates", table[list(every)], expectations):
            name = every[result.expectation_config.kwargs["column"]].name
            passed[name] &= ~table.index.isin(result.result["unexpected_index_list"])
        return pd.DataFrame(passed, table.index)

    def cohort_problem(self, passed: pd.DataFrame) -> str | None:
        """Return why the cohort must stop the run, if too few of its signals pass."""
        least = self.settings.min_pass_rate
        table = passed.all(axis=1).astype(float).to_frame("passes_every_gate")
        expectation = gx.expectations.ExpectColumnMeanToBeBetween(
            column="passes_every_gate", min_value=least
        )
        (result,) = self._validate("cohort_gate", table, [expectation])
        if result.success:
            return None
        worst = min(gates(self.settings), key=lambda gate: passed[gate.name].mean())
        return (
            f"Only {result.result['observed_value']:.0%} of signals pass the quality gates, under "
            f"qc.min_pass_rate={least:g}.\nThe {worst.name} gate passes "
            f"{passed[worst.name].mean():.0%}: "
            f"check the data, or change {worst.parameter or 'the source'}."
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
        pages = sorted(page.relative_to(folder) for page in folder.glob("*/**/*.html"))
        # The index fills its tables by script, so it gets plain links too.
        links = "".join(
            f'<li><a href="{p.as_posix()}">{p.parts[0]}: {Path(p.parts[1]).stem}</a></li>'
            for p in pages
        )
        for page in folder.rglob("*.html"):
            html = (
                page.read_text("utf-8")
                .replace("<head>", OFFLINE_HEAD, 1)
                .replace("</head>", OFFLINE_STYLE, 1)
            )
            if page.parent == folder:
                html = html.replace("<body>", f"<body><h1>Quality gates</h1><ul>{links}</ul>", 1)
            page.write_text(html, "utf-8")


def pass_rates(passed: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """Return, per label, the number of signals and the share that passes each gate and all."""
    by_label = passed.assign(**{"all gates": passed.all(axis=1)}).groupby(
        labels.fillna(NO_LABEL).rename("label")
    )
    return by_label.size().to_frame("signals").join(by_label.mean()).reset_index()


def class_warnings(rates: pd.DataFrame, settings: Qc) -> list[str]:
    """Warn of each label that loses over half of its signals."""
    warnings = []
    for row in rates[rates["all gates"] < 0.5].to_dict("records"):
        worst = min(gates(settings), key=lambda gate: row[gate.name])
        effect = "empty" if row["all gates"] == 0 else f"keep only {row['all gates']:.0%} of"
        warnings.append(
            f"The gates {effect} the class {row['label']!r}. The {worst.name} gate passes "
            f"{row[worst.name]:.0%} of it; to keep more, change {worst.parameter or 'the source'}."
        )
    return warnings
