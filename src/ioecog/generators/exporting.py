"""Sample a request into an export, which lies in memory or goes to a writer by way of files."""

import tempfile

import numpy as np

from ioecog.generators.label_changes import sample_with_changes
from ioecog.generators.models.base import Model
from ioecog.generators.request import Request
from ioecog.recordings.export import Export, Writer
from ioecog.signals.spools import EventSpool, SignalSpool
from ioecog.system.errors import IoecogError
from ioecog.system.steps import Progress


def _changes_text(model: Model, request: Request) -> str:
    """Say which label holds when, as in `label 'N2' from 0 s, label 'N3' from 30 s`."""
    states = [(0.0, request.classes), *request.changes]
    if any(np.ptp(classes) for _, classes in states):
        raise IoecogError("In a file, all signals change their label together. Give one --label.")
    return ", ".join(
        f"label {model.labels[classes[0]]!a} from {time:.15g} s" for time, classes in states
    )


def _empty_export(
    model: Model,
    request: Request,
    version: str,
    simulated: bool,
    signals: np.ndarray | SignalSpool,
    events: EventSpool,
) -> Export:
    """Return what a file must say of its origin, around signals that are yet to be filled."""
    labels = [model.labels[index] for index in request.classes] if model.labels else []
    settings = request.settings_text
    if request.changes:  # a channel's label would be taken to hold throughout
        labels = []
        settings = ", ".join(filter(None, [settings, _changes_text(model, request)]))
    return Export(
        signals,
        model.sfreq,
        version,
        request.seed,
        simulated,
        labels=tuple(map(str, labels)),
        events=events if model.knows_events else None,
        settings=settings,
    )


def export_in_memory(model: Model, request: Request, version: str, simulated: bool) -> Export:
    signals = np.empty(request.shape, "f4")
    export = _empty_export(model, request, version, simulated, signals, EventSpool())
    sample_with_changes(model, request, signals, export.events)
    return export


def export_to_writer(
    model: Model,
    request: Request,
    version: str,
    simulated: bool,
    writer: Writer,
    progress: Progress,
) -> Export:
    """Write the signals. What is returned only describes them, since their files are closed."""
    # These files have no names, so they vanish even if the process is killed.
    with (
        tempfile.TemporaryFile(dir=writer.folder) as signal_file,
        tempfile.TemporaryFile(dir=writer.folder) as event_file,
    ):
        signals = SignalSpool(signal_file, request.shape)
        export = _empty_export(model, request, version, simulated, signals, EventSpool(event_file))
        expected_events = request.expected_events(model.sfreq) if model.knows_events else 0
        writer.check(export, expected_events)
        sample_with_changes(model, request, signals, export.events, progress)
        writer.write(export, progress)
    return export
