"""Refuse a bad `params.yaml` before DVC deletes any output. Reading it is the check."""

from pathlib import Path

from ioecog.params.pipeline import Project

# Its content never changes, so the stages behind it rerun only for their own keys.
STAMP = Path("data/params.ok")


def run(params: Project) -> None:
    STAMP.parent.mkdir(exist_ok=True)
    STAMP.write_text("params.yaml is valid\n")
