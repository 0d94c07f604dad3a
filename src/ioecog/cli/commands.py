"""The command line: parse, call, print. Each command imports only what it uses."""

import atexit
import errno
import gc
import io
import json
import secrets
import sys
from pathlib import Path
from typing import Annotated

import typer

from ioecog import __version__
from ioecog.system.errors import IoecogError, warn
from ioecog.system.overwriting import claim_file, claim_files, require_apart

DEVICES = "auto, gpu to demand one, cpu, mps, cuda or cuda:<n>."

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a parameter; may be repeated."),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Also replace what is not ioecog's own earlier output.")
]
Study = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="soz, detection, prediction or translation; else the main pipeline."
    ),
]


def _only(option: str, paths: list[Path] | None) -> Path | None:
    """Refuse a repeated input, of which the parser would silently keep the last."""
    if paths and len(set(paths)) > 1:
        raise IoecogError(
            f"{option} is given {len(paths)} times, and takes one source. To use several, put "
            "them into one folder, or name their files in a recordings.csv."
        )
    return paths[0] if paths else None


@app.callback(invoke_without_command=True)
def _start(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Generators of synthetic intra-operative ECoG, with an honest evaluation."""
    if version:
        print(__version__)
        raise typer.Exit


@app.command()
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
    from ioecog.compat import upgrade

    kind, data = studies.params_of(study), _only("--data", sources)
    if data and any(text.split("=")[0].strip() == "data.source" for text in settings or []):
        raise IoecogError("--data and --set data.source both name the recordings. Give one.")
    if upgrade.is_project(folder) and not (data or study or settings or preset != "default"):
        print(upgrade.upgrade_project(folder) or f"{folder} is a project already, and up to date.")
        upgrade.remove_link(folder)
        return
    params = project.project_params(kind, folder.resolve(), data, preset, settings or [])
    if problem := studies.missing_extra(study):
        warn(problem)
    project.create_project(folder.resolve(), project.project_files(params))
    if study is None:
        from ioecog.privacy.ledger import start_ledger

        start_ledger(folder.resolve())
    print(f"Made {folder}. Next: cd {folder} && dvc repro")


@app.command()
def inspect(
    path: Path,
    as_json: Annotated[
        bool, typer.Option("--json", help="List every signal and skipped channel.")
    ] = False,
    settings: Settings = None,
) -> None:
    """Show what ingest would take from recordings, and what it would skip."""
    from contextlib import redirect_stdout

    from ioecog.params.files import override
    from ioecog.params.pipeline import Params
    from ioecog.recordings.windowing import cohort, summary

    ingest = override(Params(), settings or []).ingest
    with redirect_stdout(sys.stderr):  # some readers print
        found = cohort.read_cohort(path, ingest)
    print(
        json.dumps(summary.as_json(found), indent=1)
        if as_json
        else f"{summary.by_patient(found)}\n\n{summary.totals(found)}"
    )
    cohort.require_usable(found, ingest.strict)


Count = Annotated[int, typer.Option("-n", help="How many to make.")]
Seconds = Annotated[float | None, typer.Option(help="Length; the trained one by default.")]
Seed = Annotated[int | None, typer.Option(help="Random by default, and stored in the file.")]
Out = Annotated[Path, typer.Option(metavar="FILE", help=".npz, .edf, .fif, or a folder for BIDS.")]


@app.command()
def sample(
    model: Annotated[
        str, typer.Argument(help="A cluster's id or name, a saved folder, or an MLflow URI.")
    ],
    n: Count,
    out: Out,
    seconds: Seconds = None,
    seed: Seed = None,
    label: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="One of the generator's labels; by default all, in their shares."
        ),
    ] = None,
    device: Annotated[str, typer.Option(help=DEVICES)] = "cpu",
    overwrite: Overwrite = False,
) -> None:
    """Write independent synthetic signals, in µV."""
    from ioecog import api
    from ioecog.recordings.export import writer_for

    write = writer_for(out, n, overwrite)
    write(export := api.load(model).to(device).export(n, seconds, seed, label))
    print(f"Wrote {n} signals to {out}. {export.description}.")


@app.command()
def sample_grid(
    rows: Annotated[
        list[str], typer.Argument(help="Per row, each contact's model: injured,healthy,healthy")
    ],
    out: Out,
    seconds: Seconds = None,
    seed: Seed = None,
    label: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="One label for all contacts; or, once per row, each contact's: N2,N2,N3",
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one strip or grid, row by row, whose neighbouring contacts depend on each other."""
    from ioecog.cli.grid import write_grid

    export = write_grid(rows, out, seconds, seed, label, overwrite)
    print(f"Wrote {len(export.signals)} contacts to {out}. {export.description}.")


@app.command()
def fill_grid(
    recording: Path,
    model: Annotated[
        str, typer.Argument(help="A cluster's id or name, a saved folder, or an MLflow URI.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .fif file.")],
    bad: Annotated[
        str, typer.Option(metavar="NAMES", help="Bad contacts besides the flat and marked ones.")
    ] = "",
    start: Annotated[float, typer.Option(help="Where to begin, in seconds.")] = 0.0,
    seconds: Annotated[float | None, typer.Option(help="Length; to the end by default.")] = None,
    seed: Seed = None,
    label: Annotated[str | None, typer.Option(help="The generator's label to draw from.")] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Generate a recording's bad contacts from their neighbours, and mark them as synthetic."""
    from ioecog import api
    from ioecog.cli.fill import FILE_MARK, MARK, fill_recording
    from ioecog.params.data import ANY_SITUATION
    from ioecog.params.files import override
    from ioecog.params.pipeline import Params
    from ioecog.recordings.export import save_fif
    from ioecog.system.storage import atomic

    if out.suffix != ".fif":
        raise IoecogError(f"Cannot write {out}: choose a name that ends in .fif.")
    require_apart(out, recording)
    target = claim_file(out, FILE_MARK, overwrite)
    ingest = override(Params(), [ANY_SITUATION, *(settings or [])]).ingest
    names = [name.strip() for name in bad.split(",") if name.strip()]
    seed = secrets.randbelow(2**31) if seed is None else seed
    raw = fill_recording(recording, api.load(model), ingest, names, (start, seconds), seed, label)
    with atomic(target) as partial:
        save_fif(raw, partial)
    made = ", ".join(name for name in raw.ch_names if name.endswith(MARK))
    print(f"Wrote {len(raw.ch_names)} contacts to {out}. SYNTHETIC: {made}. The rest are recorded.")


@app.command()
def classify(
    recording: Path,
    model: Annotated[
        str | None,
        typer.Option(help="A saved folder or MLflow URI; the project's champion by default."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Gets channels.csv and channels.png; <name>-classified by default."
        ),
    ] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Rate each channel as healthy, injured or noisy. For research, not for clinical decisions."""
    from ioecog.cli.classify import claim_outputs, classify_recording, load_classifier

    out = out or Path(f"{recording.stem}-classified")
    targets = claim_outputs(out, overwrite)
    table, notice = classify_recording(recording, load_classifier(model), settings or [], targets)
    print(
        f"{table.to_string(index=False, na_rep='')}\n\n{notice}\nThe table and the traces are in "
        f"{out}"
    )


@app.command()
def detect(
    recording: Path,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Gets events.tsv and events.png; <name>-events by default."
        ),
    ] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Find spikes and ripples in a whole recording. For research, not for clinical decisions."""
    from ioecog.cli.detect import detect_in_recording

    out = out or Path(f"{recording.stem}-events")
    print(detect_in_recording(recording, settings or [], out, overwrite))


@app.command()
def translate(
    recording: Path,
    out: Out,
    model: Annotated[
        str | None,
        typer.Option(help="A saved folder or MLflow URI; the project's champion by default."),
    ] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Translate scalp EEG into synthetic depth EEG, with a model of the translation study."""
    from ioecog.recordings.export import writer_for
    from ioecog.studies.translation.applying import translate_recording

    require_apart(out, recording)
    write = writer_for(out, 1, overwrite)
    write(export := translate_recording(recording, model, settings or []))
    print(f"Wrote {len(export.signals)} channels to {out}. {export.description}.")


@app.command()
def fetch(
    dataset: Annotated[str, typer.Argument(help="An OpenNeuro id, such as ds003844.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Named after the data set by default.")
    ] = None,
    subject: Annotated[
        list[str] | None, typer.Option(help="Only this subject; may be repeated.")
    ] = None,
    session: Annotated[
        list[str] | None, typer.Option(help="Only this session; may be repeated, or hold *.")
    ] = None,
    version: Annotated[
        str | None, typer.Option(help="The data set's version, such as 1.0.1; else the latest.")
    ] = None,
) -> None:
    """Download a public data set; run it again to resume. It needs the extra fetch (GPL-3)."""
    from ioecog.recordings.sources.fetch import fetch_dataset

    fetch_dataset(dataset, out := out or Path(dataset), subject or [], session or [], version)
    print(f"Next: ioecog inspect {out}")


@app.command()
def evaluate(
    real: Annotated[
        Path, typer.Argument(help="An .npz (signals, sfreq, optionally groups), or recordings.")
    ],
    synthetic: Annotated[
        str, typer.Argument(help="A generator's folder or MLflow URI; or samples, in those forms.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets report.html and metrics.json.")],
    train: Annotated[
        list[Path] | None,
        typer.Option(help="The generator's training data. Membership is measured only with it."),
    ] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Score a generator, or its samples, against real signals."""
    from ioecog.params.files import override
    from ioecog.params.pipeline import Params

    params = override(Params(), settings or [])
    from ioecog.api import evaluate_with
    from ioecog.report.result import MARKS

    claim_files(out, MARKS, overwrite)
    result = evaluate_with(params, real, synthetic, train=_only("--train", train))
    print(f"{result}\n\nThe report is at {result.save(out, overwrite=overwrite)}")


@app.command()
def experiments() -> None:
    """Compare experiments: the headline metrics, and the parameters that differ."""
    from ioecog.cli.experiments import compare

    print(compare())


@app.command()
def ui(port: Annotated[int, typer.Option(min=1, max=65535)] = 5000) -> None:
    """Start the MLflow UI on 127.0.0.1, and print the address of this project's runs."""
    from ioecog.cli.ui import serve

    serve(port)


@app.command()
def promote(
    target: Annotated[
        str, typer.Argument(help="A trial's name, or a version such as models:/lab-cluster-0/3.")
    ],
    undo: Annotated[bool, typer.Option("--undo", help="Restore the champions before it.")] = False,
) -> None:
    """Make a trial's models, or one version, the champions."""
    from ioecog.tracking import promotion

    print("\n".join(promotion.promote(target, undo)))


@app.command()
def patient(
    name: Annotated[str, typer.Argument(help="A subject; or a recording, where none is named.")],
) -> None:
    """List the versions that a patient took part in, their recipients and the spent budget."""
    from ioecog.cli.patient import versions_with

    print(versions_with(name))


@app.command()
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


@app.command()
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


@app.command()
def withdraw(
    patient: Annotated[str, typer.Argument(help="A subject; or a recording, where none is named.")],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Erase without asking.")] = False,
) -> None:
    """Erase all that holds a patient or learned from them, and keep them out of later runs."""
    from ioecog.cli.withdraw import withdraw

    withdraw(patient, yes)


@app.command()
def doctor(device: Annotated[str, typer.Option(help=DEVICES)] = "auto") -> None:
    """Check the installation, the store and the cluster, and try each model on a device."""
    from ioecog.cli.doctor import examine

    examine(device)


@app.command(hidden=True)
def stage(
    name: str, arguments: Annotated[list[str] | None, typer.Argument()] = None, study: Study = None
) -> None:
    """Run one stage of the project in the working directory. DVC calls this."""
    from ioecog.cli.running import run_stage

    run_stage(study, [name, *(arguments or [])])


def main() -> None:
    # The libraries make millions of lasting objects. Searching those for garbage, on import and
    # again at exit, takes a fifth of a short command's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every locale has ε or µ
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="ioecog")
    except IoecogError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        # NumPy reports a short write without a number.
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "written" in str(error)
        sys.exit(f"Error: {error}{'. Is the disk full?' * full}")
