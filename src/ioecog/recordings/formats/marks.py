"""Which notes mark a bad stretch or a join, whether they come from a file or from BIDS events."""

import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

LABEL_PREFIX = "label: "  # of a note that gives a label, as in our exports
MOMENT_SECONDS = 1.0  # a note this short marks a moment, as one of a single sample does
LONGEST_NOTE = 200  # characters that are searched
EXPORTED_EVENTS_HEADER = (
    b"onset\tduration\ttrial_type\tchannel\tpeak\tpolarity\tamplitude\tsize\tfrequency\n"
)
_EXPORTED_EVENT = re.compile(rb"[^\t]*\t[^\t]*\t(spike|ripple)\t")


class Span(NamedTuple):
    """A stretch of a recording in seconds, on some channels or on all."""

    start: float
    stop: float
    channels: frozenset[str] = frozenset()


class Note(NamedTuple):
    text: str
    onset: float
    duration: float = 0.0
    channels: frozenset[str] = frozenset()

    @property
    def span(self) -> Span:
        return Span(self.onset, self.onset + self.duration, self.channels)


# These are matched with a note's words, in lower case and between single spaces.
_RECORDING = "(rec|recording|acquisition|data|signal)"
_JOIN = re.compile(
    r"^(\w+ )?(boundary|new segment|dc correction|discontinu(ity|ous)|edge $)"
    rf"|\b{_RECORDING} (start|stop)(s|ed|ped)? |\b(start|stop)\w* (of )?recording "
)
_PAUSE = re.compile(
    rf"^((comment|note) )?(paused?|resumed?|gap) (by |$)|\b{_RECORDING} (pause|resume|gap)"
    rf"|\b(pause|resume)\w* {_RECORDING} |\b(amplifier|headbox) (dis|re)connect"
)
_BAD = re.compile(
    r"^((comment|note|stimulus|start of|end of) )?(bad|invalid|art on|art off) |art[ei]fa[ckt]t"
    r"|\bbad (segment|data|signal|interval|epoch)|\b(signal|data) (bad|invalid) "
)
_DENIAL = re.compile(r"\b(no[nt]?|without|keine?) (\w+ )?art[ei]fa|art[ei]fa\w*? ?fre[ei]")
_START = re.compile(r"\b(on (?!\w+ \w)|onset|start|begin|pause|disconnect)")
_END = re.compile(r"\b((off|offset|end|ende|ends|ended|stop|stops|stopped) |resume|reconnect)")


def _words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:LONGEST_NOTE])
    return "".join(f"{word} " for word in re.findall(r"[^\W\d_]+", spaced.lower()))


@lru_cache(maxsize=1024)
def mark_kind(text: str) -> str | None:
    """Return whether a note tells of a bad stretch, a pause or a join; None for any other."""
    if text.startswith(LABEL_PREFIX):
        return None
    words = _words(text)
    if _BAD.search(words) and not _DENIAL.search(words):
        return "bad"
    if _PAUSE.search(words):
        return "pause"
    if _JOIN.search(words):
        return "join"
    return None


def has_only_exported_events(table: Path) -> bool:
    """Tell whether a table lists a generator's spikes and ripples, and no marks. It may be huge."""
    if not table.is_file():
        return False
    with table.open("rb") as file:
        header = file.read(len(EXPORTED_EVENTS_HEADER))
        return header == EXPORTED_EVENTS_HEADER and all(map(_EXPORTED_EVENT.match, file))


def bad_spans(notes: Iterable[Note]) -> list[Span]:
    """Return the stretches to avoid. A note of a start lasts until the next note of its end."""
    marks = [note for note in notes if mark_kind(note.text)]
    open_since: dict[tuple[str | None, frozenset[str]], float] = {}
    spans = []
    for note in sorted(marks, key=lambda note: note.onset):
        meaning = mark_kind(note.text)
        if meaning == "join":  # its duration tells how much was cut out, not how much is spoilt
            spans.append(Span(note.onset, note.onset))
            continue
        start = note.onset
        if note.duration <= MOMENT_SECONDS:
            words = _words(note.text)
            if _END.search(words):
                start = open_since.pop((meaning, note.channels), start)
            elif _START.search(words):
                open_since.setdefault((meaning, note.channels), start)
        spans.append(note.span._replace(start=start))
    return spans
