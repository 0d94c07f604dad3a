"""Commands that release generators, and account for each patient's part in them."""

from pathlib import Path
from typing import Annotated

import typer


def patient(
    name: Annotated[str, typer.Argument(help="A subject; or a recording, where none is named.")],
) -> None:
    """List the versions that a patient took part in, their recipients and the spent budget."""
    from ioecog.cli.patient import versions_with

    print(versions_with(name))


def release(
    to: Annotated[str, typer.Option(metavar="NAME", help="The recipient, for card and ledger.")],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Gets the generator and its card.")],
    epsilon: Annotated[
        float | None,
        typer.Option(help="Make a private generator, which spends this of the budget."),
    ] = None,
    agreement: Annotated[
        str | None,
        typer.Option(metavar="REFERENCE", help="Send the faithful base, which is patient data."),
    ] = None,
) -> None:
    """Write a generator for another site, and enter it in the project's ledger."""
    from ioecog.cli.release import release

    release(to, out, epsilon, agreement)


def ledger(
    start: Annotated[
        bool, typer.Option("--start", help="Begin a ledger here, if nothing was ever released.")
    ] = False,
) -> None:
    """Show who got which generator, and the privacy budget that patients have spent."""
    from ioecog.cli.patient import ledger_text
    from ioecog.cli.project import main_project
    from ioecog.privacy.ledger import start_ledger

    with main_project() as (root, _):
        if start:
            start_ledger(root)
        print(ledger_text(root))


def withdraw(
    patient: Annotated[str, typer.Argument(help="A subject; or a recording, where none is named.")],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Erase without asking.")] = False,
) -> None:
    """Erase all that holds a patient or learned from them, and keep them out of later runs.

    That includes versions on which they were only tested, checkpoints, and saved copies of those
    versions within the project. Recordings under dvc add stay in the cache.

    withdrawn.json and data/withdrawn.json hold a hash of the id, which hides it from a glance but
    not from guessing. To admit the patient again, take it out of both.

    After a kill, run it again. It refuses while DVC runs a stage, and does not serve studies.
    """
    from ioecog.cli.withdraw import withdraw

    withdraw(patient, yes)
