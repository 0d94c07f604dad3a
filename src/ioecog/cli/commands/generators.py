"""Commands that sample from a generator, or score one."""

import re
from pathlib import Path
from typing import Annotated

import typer

from ioecog.cli.commands.options import DEVICE_HELP, Out, Overwrite, Settings, single_path
from ioecog.system.errors import IoecogError
from ioecog.system.overwriting import claim_file, claim_files, require_apart

Model = Annotated[
    str, typer.Argument(help="base, a cluster's id or name, a saved folder, or an MLflow URI.")
]
Count = Annotated[int, typer.Option("-n", help="How many to make.")]
Seconds = Annotated[float | None, typer.Option(help="Length; the trained one by default.")]
Seed = Annotated[int | None, typer.Option(help="Random by default, and stored in the file.")]
EventRate = Annotated[float | None, typer.Option(help="In each signal; as learned by default.")]


def _label_changes(texts: list[str]) -> dict[float, str]:
    changes = {}
    for text in texts:
        parts = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*=\s*(.+)", text.strip())
        if not parts:
            raise IoecogError(
                f"--label-change takes SECONDS=NAME, such as 30=ictal or 2.5=ictal, not {text!r}."
            )
        time = float(parts[1])
        if time in changes:
            raise IoecogError(f"--label-change has two labels at {time:g} s.")
        changes[time] = parts[2]
    return changes


def sample(
    model: Model,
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
    label_change: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECONDS=NAME", help="Another label from that time on, as in 30=ictal."
        ),
    ] = None,
    spikes_per_minute: EventRate = None,
    ripples_per_minute: EventRate = None,
    spike_size: Annotated[
        float | None,
        typer.Option(help="Of every spike, in SDs of the background; as learned by default."),
    ] = None,
    device: Annotated[str, typer.Option(help=DEVICE_HELP)] = "cpu",
    overwrite: Overwrite = False,
) -> None:
    """Write independent synthetic signals in µV, with the spikes and ripples that they hold.

    An EDF holds up to 639 signals, rounded to 16 bits. FIF and BIDS hold up to 2,047, and a FIF up
    to 2 GB. While it is written, a file takes up to 8 bytes of disk per sample.

    Labels are annotations in EDF and FIF, the array labels in an .npz, and a column of channels.tsv
    in BIDS. Beside a.edf, a_edf_events.tsv has all columns of the events.
    """
    from ioecog import api
    from ioecog.cli import contents, terminal
    from ioecog.generators.pieces import EventSettings
    from ioecog.recordings.export import writer_for
    from ioecog.system.progress import step_bars

    changes = _label_changes(label_change or [])
    writer = writer_for(out, n, overwrite)
    generator = api.load(model).to(device)
    events = EventSettings(spikes_per_minute, ripples_per_minute, spike_size)
    with step_bars() as progress:
        export = generator.export_to(writer, n, seconds, seed, label, events, progress, changes)
    print(f"Wrote {n} signals to {out}. {export.description}.")
    if export.events is not None:
        listing = f", listed in {writer.events_table.name} too" if writer.events_table else ""
        print(f"It holds {len(export.events):,} known spikes and ripples{listing}.")
    notes = [contents.label_counts(export.labels)]
    if label is None:
        notes += contents.cluster_notes(generator)
    for note in filter(None, notes):
        print(terminal.wrapped(note))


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
    """Write one strip or grid, row by row, whose neighbouring contacts depend on each other.

    A grid lists no events. As BIDS, it has coordinates.
    """
    from ioecog.cli.contents import label_counts
    from ioecog.cli.grid import write_grid

    export = write_grid(rows, out, seconds=seconds, seed=seed, label=label, overwrite=overwrite)
    print(f"Wrote {len(export.signals)} contacts to {out}. {export.description}.")
    if export.labels:
        print(label_counts(export.labels))


def sample_cohort(
    model: Model,
    out: Annotated[Path, typer.Option(metavar="TREE", help="The folder for the BIDS tree.")],
    patients: Annotated[int, typer.Option(help="How many to make.")] = 20,
    grid: Annotated[str, typer.Option(metavar="SIZE", help="Rows x columns.")] = "4x5",
    seconds: Annotated[float, typer.Option(help="The length of each recording.")] = 60.0,
    seed: Seed = None,
    device: Annotated[str, typer.Option(help=DEVICE_HELP)] = "cpu",
    overwrite: Overwrite = False,
) -> None:
    """Write synthetic patients as a BIDS tree, with coordinates, labels and true events."""
    from ioecog import api
    from ioecog.generators.cohorts import notes
    from ioecog.generators.cohorts.layout import layout_of
    from ioecog.signals.checks import recordable_seed

    generator = api.load(model).to(device)
    seed = recordable_seed(seed)
    api.sample_cohort(
        generator,
        out,
        patients=patients,
        grid=grid,
        seconds=seconds,
        seed=seed,
        overwrite=overwrite,
    )
    noun = "patient" if patients == 1 else "patients"
    print(f"Wrote {patients} SYNTHETIC {noun} to {out}: model {generator.version}, seed {seed}.")
    facts = generator.facts
    layout = layout_of(generator.labels, facts)
    for note in [notes.label_note(layout, facts), *notes.privacy_notes(facts)]:
        print(notes.without_emphasis(note))


def fill_grid(
    recording: Path,
    model: Model,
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
    """Generate a recording's bad contacts from their neighbours, and mark them as synthetic.

    A contact with a flat stretch or an artefact counts as bad, so choose a clean part with --start
    and --seconds. Both count pauses too. The file has the generator's rate.
    """
    from ioecog import api
    from ioecog.cli.fill import FILE_MARK, SYNTHETIC_SUFFIX, fill_recording
    from ioecog.params.data import ANY_SITUATION
    from ioecog.params.files import override
    from ioecog.params.pipeline import Params
    from ioecog.recordings.export import save_fif
    from ioecog.signals.checks import recordable_seed
    from ioecog.system.storage import atomic

    if out.suffix != ".fif":
        raise IoecogError(f"Cannot write {out}: choose a name that ends in .fif.")
    require_apart(out, recording)
    target = claim_file(out, FILE_MARK, overwrite)
    ingest = override(Params(), [ANY_SITUATION, *(settings or [])]).ingest
    raw = fill_recording(
        recording,
        api.load(model),
        ingest,
        bad=[name.strip() for name in bad.split(",") if name.strip()],
        stretch=(start, seconds),
        seed=recordable_seed(seed),
        label=label,
    )
    with atomic(target) as partial:
        save_fif(raw, partial)
    generated = ", ".join(name for name in raw.ch_names if name.endswith(SYNTHETIC_SUFFIX))
    print(
        f"Wrote {len(raw.ch_names)} contacts to {out}. SYNTHETIC: {generated}. "
        "The rest are recorded."
    )


def evaluate(
    real: Annotated[
        Path,
        typer.Argument(
            help="An .npz (signals, sfreq, optionally groups and labels), or recordings."
        ),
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
    """Score a generator, or its samples, against real signals.

    Longer signals are cut to the length of the shortest. If real and synthetic windows both have
    labels, utility is measured too: classifiers train on the labelled --train windows, or else on
    the real patients of other folds. In recordings, the search for copies covers up to 10 minutes
    per channel.
    """
    from ioecog.params.files import override
    from ioecog.params.pipeline import Params

    # A mistyped setting is refused before the slow imports.
    params = override(Params(), settings or [])
    from ioecog.api.evaluating import evaluate_with
    from ioecog.report.result import MARKS

    claim_files(out, MARKS, overwrite)
    evaluation = evaluate_with(params, real, synthetic, train=single_path("--train", train))
    report = evaluation.save(out, overwrite=overwrite)
    print(f"{evaluation}\n\nThe report is at {report}")
