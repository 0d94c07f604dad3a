"""The last section of every report: versions, fingerprints and parameters."""

import platform
from collections import defaultdict
from collections.abc import Sequence
from importlib.metadata import version

import pandas as pd

from ioecog import __version__
from ioecog.params.files import flat_values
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


def _settings_table(settings: dict[str, str]) -> pd.DataFrame:
    """Return a row per section of `params.yaml`, with its settings as in YAML."""
    by_section = defaultdict(list)
    for key, value in settings.items():
        section, _, name = key.rpartition(".")
        by_section[section].append(f"{name}: {value}")
    rows = [(section, "; ".join(lines)) for section, lines in by_section.items()]
    return pd.DataFrame(rows, columns=["Section", "Settings"])


def _add_settings(page: Page, params: Section, unused_sections: Sequence[str]) -> None:
    settings = flat_values(params)
    prefixes = tuple(f"{section}." for section in unused_sections)
    unused = {key: value for key, value in settings.items() if key.startswith(prefixes)}
    used = {key: value for key, value in settings.items() if key not in unused}
    page.table(_settings_table(used), "The settings of this run. params.yaml explains each.")
    if unused:
        page.table(_settings_table(unused), "Settings of models that were not trained", folded=True)


def add_provenance(
    page: Page,
    facts: dict[str, str],
    params: Section | None = None,
    unused_sections: Sequence[str] = (),
) -> None:
    """Add the last section, which is folded. `unused_sections` are dotted keys of `params`."""
    page.fold_the_rest()
    page.section("Versions and settings" if params else "Versions")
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
        _add_settings(page, params, unused_sections)
