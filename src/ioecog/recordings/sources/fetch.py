"""Download a data set from OpenNeuro, through openneuro-py."""

import re
from pathlib import Path

from ioecog.system.errors import IoecogError, extra_needed

LONGEST_CAUSE = 300  # characters of openneuro-py's error that are passed on


def _folders(prefix: str, labels: list[str]) -> list[str]:
    for label in labels:
        if not re.fullmatch(r"[\w*+-]+", label):
            raise IoecogError(f"{label!r} is not a BIDS label.")
    return [f"{prefix}{label.removeprefix(prefix)}" for label in labels]


def _patterns(subjects: list[str], sessions: list[str]) -> tuple[list[str], list[str]]:
    """Return patterns for the wanted folders, and for the sidecars in the folders above them."""
    subject_folders = [f"/{folder}" for folder in _folders("sub-", subjects or ["*"])]
    if not sessions:
        return subject_folders, ["/*.*"]
    session_folders = [
        f"{subject}/{session}"
        for subject in subject_folders
        for session in _folders("ses-", sessions)
    ]
    return session_folders, ["/*.*", *(f"{subject}/*.*" for subject in subject_folders)]


def fetch_dataset(
    dataset: str, folder: Path, subjects: list[str], sessions: list[str], version: str | None = None
) -> None:
    """Download into the folder. Whole files are kept and partial ones continued."""
    if not re.fullmatch(r"ds\d{6}", dataset):
        raise IoecogError(f"{dataset!r} is not an OpenNeuro id such as ds003844.")
    if version and not re.fullmatch(r"\d+\.\d+\.\d+|\d{5}|[0-9a-f]{24}", version):
        raise IoecogError(f"{version!r} is not an OpenNeuro version such as 1.0.1.")
    try:
        import openneuro
    except ImportError:
        raise IoecogError(
            f"fetch {extra_needed('fetch')}. That installs openneuro-py, which is GPL-3 and "
            "overwrites urllib3, so give it an environment of its own."
        ) from None
    folder_patterns, sidecar_patterns = _patterns(subjects, sessions)
    # openneuro-py refuses a pattern that matches nothing. Sidecars are optional, so such a
    # pattern is dropped and the download tried again.
    while True:
        include = folder_patterns + sidecar_patterns if subjects or sessions else None
        try:
            # `True` checks against OpenNeuro alone; the default would ask a second service too.
            return openneuro.download(
                dataset=dataset,
                tag=version,
                target_dir=folder,
                include=include,
                verify_hash=True,
                source="openneuro",
            )
        except RuntimeError as error:
            unmatched = [pattern for pattern in sidecar_patterns if f"- {pattern}\n" in str(error)]
            if not unmatched:
                cause = " ".join(str(error).split())[:LONGEST_CAUSE]
                raise IoecogError(f"Could not fetch {dataset}: {cause}") from None
            sidecar_patterns.remove(unmatched[0])
