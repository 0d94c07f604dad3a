"""Download a data set from OpenNeuro, through openneuro-py."""

import re
from pathlib import Path

from ioecog.system.errors import IoecogError, extra_needed


def _folders(prefix: str, values: list[str]) -> list[str]:
    for value in values:
        if not re.fullmatch(r"[\w*+-]+", value):
            raise IoecogError(f"{value!r} is not a BIDS label.")
    return [f"{prefix}{value.removeprefix(prefix)}" for value in values]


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
    people = _folders("sub-", subjects) or ["sub-*"]
    wanted = [f"/{p}/{s}" for p in people for s in _folders("ses-", sessions)] or [
        f"/{p}" for p in people
    ]
    # Recordings inherit sidecars from the folders above them, where there are any.
    above = ["/*.*", *(f"/{person}/*.*" for person in people if sessions)]
    while True:
        try:
            include = wanted + above if subjects or sessions else None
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
            if not (absent := [pattern for pattern in above if f"- {pattern}\n" in str(error)]):
                raise IoecogError(
                    f"Could not fetch {dataset}: {' '.join(str(error).split())[:300]}"
                ) from None
            above.remove(absent[0])
