"""The command line: parse, call, print. Each command imports only what it uses."""

import atexit
import errno
import gc
import io
import sys
from typing import Annotated

import typer

from ioecog import __version__
from ioecog.cli.commands import generators, privacy, projects, recordings
from ioecog.system.errors import IoecogError

# In the order in which `ioecog --help` lists them.
COMMANDS = (
    projects.init,
    recordings.inspect,
    generators.sample,
    generators.sample_grid,
    generators.sample_cohort,
    generators.fill_grid,
    recordings.classify,
    recordings.detect,
    recordings.translate,
    recordings.fetch,
    generators.evaluate,
    projects.experiments,
    projects.ui,
    projects.promote,
    privacy.patient,
    privacy.release,
    privacy.ledger,
    privacy.withdraw,
    projects.doctor,
)
OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in COMMANDS:
    app.command()(command)
app.command(hidden=True)(projects.stage)


@app.callback(invoke_without_command=True)
def _start(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Generators of synthetic intra-operative ECoG, with an honest evaluation."""
    if version:
        print(__version__)
        raise typer.Exit


def _suggests_full_disk(error: OSError) -> bool:
    is_short_write = "written" in str(error)  # NumPy reports that without an error number
    return is_short_write or error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def main() -> None:
    # The libraries make millions of lasting objects. Searching those for garbage, on import and
    # again at exit, takes a fifth of a short command's time.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every locale has ε or µ
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="ioecog")
    except IoecogError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        hint = ". Is the disk full?" if _suggests_full_disk(error) else ""
        sys.exit(f"Error: {error}{hint}")
