"""The last section of every report: versions, fingerprints and parameters."""

import platform
from importlib.metadata import version

import pandas as pd

from ioecog import __version__
from ioecog.params.files import entries, format_value
from ioecog.params.section import Section
from ioecog.report.page import Page

LIBRARIES = [
    "dvc",
    "mlflow",
    "great-expectations",
    "torch",
    "mne",
    "scikit-learn",
    "numpy",
    "scipy",
]


def add_provenance(page: Page, facts: dict[str, str], params: Section | None = None) -> None:
    page.section("Provenance")
    versions = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    facts = facts | {
        "ioecog": __version__,
        "Libraries": f"Python {platform.python_version()}, {versions}",
    }
    page.table(
        pd.DataFrame(facts.items(), columns=["What", "Value"]),
        "A fingerprint is a hash of the windows.",
    )
    if params:
        rows = [
            (key, format_value(setting), meaning)
            for key, setting, meaning in entries(params)
            if not isinstance(setting, Section)
        ]
        page.table(
            pd.DataFrame(rows, columns=["Parameter", "Value", "Meaning"]),
            "All parameters",
            folded=True,
        )
