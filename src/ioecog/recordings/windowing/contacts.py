"""Which of a recording's channels are taken, and the reason for each that is not."""

from ioecog.params.data import Reading
from ioecog.params.units import MICROVOLTS
from ioecog.recordings.channels import is_auxiliary
from ioecog.recordings.formats.traces import Span, Traces
from ioecog.recordings.sources.catalogue import Channel, Recording, Skipped
from ioecog.recordings.sources.geometry import contact_places
from ioecog.recordings.sources.selection import filtered_out
from ioecog.recordings.windowing.montage import Contact, clean_intervals
from ioecog.system.errors import IoecogError


def _key(name: str) -> str:
    return name.strip().casefold()


def _pair_channels(recording: Recording, traces: Traces) -> dict[str, Channel]:
    """Match the sidecar's channels to the file's by name, never by position."""
    listed = {_key(channel.name): channel for channel in recording.channels or []}
    in_file = {_key(name): name for name in [*traces.names, *traces.refused]}
    if len({_key(name) for name in traces.names}) < len(traces.names):
        raise IoecogError("two of its channels have the same name")
    if traces.names == ["ch1"] and len(listed) == 1 and not recording.lists_all:
        return {"ch1": next(iter(listed.values()))}  # the list names a plain array's only channel
    absent = [c.name for key, c in listed.items() if key not in in_file]
    extra = [name for key, name in in_file.items() if key not in listed]
    if recording.lists_all and (absent or extra):
        raise IoecogError(
            "its header lists other channels than channels.tsv: only in the header "
            f"[{', '.join(extra[:3])}], only in the sidecar [{', '.join(absent[:3])}]"
        )
    if absent and not recording.takes_unlisted:
        raise IoecogError(
            f"has no channel {absent[0]}; its channels are {', '.join(traces.names[:8])}"
        )
    unlisted = recording.default
    if listed and not recording.takes_unlisted:
        unlisted = Channel("", refusal="not in the file list")
    return {
        name: listed.get(key, unlisted)._replace(name=name.strip()) for key, name in in_file.items()
    }


def choose_contacts(
    recording: Recording, traces: Traces, sfreq: float, settings: Reading
) -> tuple[list[Contact], list[Skipped]]:
    contacts, skipped = [], []
    good, artefacts = (
        [
            Span(traces.to_stored(start), traces.to_stored(stop), names)
            for start, stop, names in spans
        ]
        for spans in (recording.good, recording.artefacts + traces.artefacts)
    )
    artefacts += [Span(sample / sfreq, sample / sfreq) for sample in traces.breaks]
    places = contact_places(recording, [*traces.names, *traces.refused], settings.grids)
    for name, channel in _pair_channels(recording, traces).items():
        by_name = not channel.typed and is_auxiliary(name)
        reason = (
            channel.refusal
            or ("not brain signal, by its name" if by_name else None)
            or traces.refused.get(name)
            or filtered_out({"label": channel.label}, settings)
        )
        if reason:
            skipped.append(Skipped(recording.name, channel.name, reason))
            continue
        position = traces.names.index(name)
        unit = (
            settings.unit or channel.unit or traces.units[position] or channel.sidecar_unit or "uV"
        )
        clean = clean_intervals(name, good, artefacts, sfreq, traces.samples)
        channel, place = channel._replace(unit=unit), places.get(name.strip(), (0, 0))
        contacts.append(Contact(position, channel, MICROVOLTS[unit], clean, place))
    return contacts, skipped
