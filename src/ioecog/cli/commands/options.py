"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from ioecog.system.errors import IoecogError

DEVICE_HELP = "auto, gpu to demand one, cpu, mps, cuda or cuda:<n>."

Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a parameter; may be repeated."),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Also replace what is not ioecog's own earlier output.")
]
Out = Annotated[Path, typer.Option(metavar="FILE", help=".npz, .edf, .fif, or a folder for BIDS.")]


def single_path(option: str, paths: list[Path] | None) -> Path | None:
    """Refuse a repeated input, of which the parser would silently keep the last."""
    if paths and len(set(paths)) > 1:
        raise IoecogError(
            f"{option} is given {len(paths)} times, and takes one source. To use several, put "
            "them into one folder, or name their files in a recordings.csv."
        )
    return paths[0] if paths else None
