"""Commands that make a project, run it, and show what it has made."""

from pathlib import Path
from typing import Annotated

import typer

from ioecog.cli.commands.options import DEVICE_HELP, Settings, single_path
from ioecog.system.errors import IoecogError, warn

Study = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="soz, detection, prediction or translation; else the main pipeline."
    ),
]


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    sources: Annotated[
        list[Path] | None,
        typer.Option("--data", help="Your recordings; a simulated cohort by default."),
    ] = None,
    preset: Annotated[str, typer.Option(help="smoke, default or thesis.")] = "default",
    study: Study = None,
    settings: Settings = None,
) -> None:
    """Make a git and DVC project in which `dvc repro` runs, or upgrade the one in DIR."""
    from ioecog import studies
    from ioecog.cli import project
    from ioecog.compat import package_link, upgrade
    from ioecog.params.pipeline import Params

    params_class = studies.params_class_of(study)
    source = single_path("--data", sources)
    assignments = settings or []
    assigned_keys = [assignment.split("=")[0].strip() for assignment in assignments]
    if source and "data.source" in assigned_keys:
        raise IoecogError("--data and --set data.source both name the recordings. Give one.")

    has_options = source or study or assignments or preset != "default"
    if upgrade.is_project(folder) and not has_options:
        print(upgrade.upgrade_project(folder) or f"{folder} is a project already, and up to date.")
        package_link.remove_link(folder)
        return

    root = folder.resolve()
    params = project.project_params(params_class, root, source, preset, assignments)
    missing_extra = studies.missing_extra(study)
    if missing_extra:
        warn(missing_extra)
    project.create_project(root, project.project_files(params))
    if study is None:
        from ioecog.privacy.ledger import start_ledger

        start_ledger(root)
    print(f"Made {folder}. Next: cd {folder} && dvc repro", flush=True)
    if isinstance(params, Params):  # last, since it reads every recording's header
        from ioecog.cli.outlook import project_outlook

        print(f"\n{project_outlook(params)}")


def experiments(
    against: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The run to compare with; the last commit by default."),
    ] = None,
) -> None:
    """Compare experiments: their scores, and whether they differ by more than chance.

    Two runs are compared only in scores for which they had the same test patients, signals, sizes
    and version of ioecog. The intervals are read from DVC's cache, so a run must have reached the
    stage report. Runs of releases 0.1 and 0.2, and of dcwgan_gp alone, are listed apart. To go
    further back, use: dvc exp show --only-changed --drop '.*/.*'
    """
    from ioecog.cli.experiments import compare

    print(compare(against))


def ui(port: Annotated[int, typer.Option(min=1, max=65535)] = 5000) -> None:
    """Start the MLflow UI on 127.0.0.1, and print the address of this project's runs."""
    from ioecog.cli.ui import serve

    serve(port)


def promote(
    target: Annotated[
        str, typer.Argument(help="A trial's name, or a version such as models:/lab-cluster-0/3.")
    ],
    undo: Annotated[bool, typer.Option("--undo", help="Restore the champions before it.")] = False,
) -> None:
    """Make a trial's models, or one version, the champions."""
    from ioecog.tracking import promotion

    print("\n".join(promotion.promote(target, undo)))


def doctor(device: Annotated[str, typer.Option(help=DEVICE_HELP)] = "auto") -> None:
    """Check the installation, the store and the cluster, and try each model on a device.

    It says whether a seed gives the same weights twice, which on MPS it may not. On a GPU it also
    gives the speed-up, and fails if a layer's gradient or the sampled signals differ from the CPU's
    by more than 5%.
    """
    from ioecog.cli.doctor import examine

    examine(device)


def stage(
    name: str, arguments: Annotated[list[str] | None, typer.Argument()] = None, study: Study = None
) -> None:
    """Run one stage of the project in the working directory. DVC calls this."""
    from ioecog.cli.running import run_stage

    run_stage(study, [name, *(arguments or [])])
