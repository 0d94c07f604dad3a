"""Commands that fetch, inspect and analyse recordings."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from ioecog.cli.commands.options import Out, Overwrite, Settings
from ioecog.system.overwriting import require_apart


def inspect(
    path: Path,
    as_json: Annotated[
        bool, typer.Option("--json", help="List every signal and skipped channel.")
    ] = False,
    settings: Settings = None,
) -> None:
    """Show what ingest would take from recordings, and what a run on them could decide."""
    from ioecog.params.files import override
    from ioecog.params.pipeline import Params
    from ioecog.recordings.windowing import summary
    from ioecog.recordings.windowing.cohort import read_cohort, require_usable

    params = override(Params(), settings or [])
    ingest = params.ingest
    with redirect_stdout(sys.stderr):  # some readers print
        cohort = read_cohort(path, ingest)
    if as_json:
        print(json.dumps(summary.as_json(cohort), indent=1))
    else:
        print(f"{summary.by_patient(cohort)}\n\n{summary.totals(cohort)}", flush=True)
    require_usable(cohort, ingest.strict)
    if not as_json:
        from ioecog.cli.outlook import outlook

        print(f"\n{outlook(summary.signal_table(cohort), cohort.windows.sfreq, params)}")


def classify(
    recording: Path,
    model: Annotated[
        str | None,
        typer.Option(help="A saved folder or MLflow URI; the project's champion by default."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Gets map.html, channels.csv and channels.png; <name>-classified by default.",
        ),
    ] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
    after: Annotated[
        Path | None, typer.Option(help="A recording from after the resection, to show beside it.")
    ] = None,
) -> None:
    """Map the tissue under each contact. For research, not for clinical decisions."""
    from ioecog.classifying import PAGE, claim_outputs, map_recordings

    out = out or Path(f"{recording.stem}-classified")
    claim_outputs(out, overwrite, after is not None)  # before the work, which would be in vain
    recordings = [recording] if after is None else [recording, after]
    tissue_map = map_recordings(recordings, model, settings or [])
    tissue_map.save(out, overwrite=overwrite)
    print(f"{tissue_map}\nThe map is at {out / PAGE}")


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
    export = translate_recording(recording, model, settings or [])
    write(export)
    print(f"Wrote {len(export.signals)} channels to {out}. {export.description}.")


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

    out = out or Path(dataset)
    fetch_dataset(dataset, out, subject or [], session or [], version)
    print(f"Next: ioecog inspect {out}")
