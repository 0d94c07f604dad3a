"""Which notes mark a bad stretch or a join, whether they come from a file or from BIDS events."""

import re
from collections.abc import Iterable
from typing import NamedTuple

MOMENT_SECONDS = 1.0  # a note this short marks a moment, as one of a single sample does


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


_KIND = r"([\w ]{1,20}[/:] ?)?"  # as in Comment/bad
_JOIN = (
    rf"{_KIND}(boundary|new segment|dc correction|discontinuity|paused?\W*$|resumed?\W*$"
    r"|rec(ording)?[ _](start|stop|pause|resume|gap)|(start|stop|pause|resume)\w* recording)"
)
_BAD = rf"{_KIND}((bad|edge|invalid)(?-i:(?![a-z]))|art[ _]o(n|ff))|.*art[ei]fa[ck]t"
_DENIAL = r".*((?<![a-z])(no[nt]?|without)[\W_]*art[ei]fa|art[ei]fa\w*?[\W_]*fre[ei])"
BAD_MARK = re.compile(rf"(?!{_DENIAL})({_JOIN}|{_BAD})", re.IGNORECASE)
_START = re.compile(r"(?<![a-z])(on$|onset|start|begin)", re.IGNORECASE)
_END = re.compile(r"(?<![a-z])(off|end|stop)(s|ed|set)?(?![a-z])", re.IGNORECASE)


def bad_spans(notes: Iterable[Note]) -> list[Span]:
    """Return the stretches to avoid. A note of a start lasts until the next note of an end."""
    spans, begun = [], dict[frozenset[str], float]()
    for note in sorted((n for n in notes if BAD_MARK.match(n.text[:200])), key=lambda n: n.onset):
        if re.match(_JOIN, note.text, re.IGNORECASE):
            # A join's duration tells how much was cut out, and not how much is spoilt.
            spans.append(Span(note.onset, note.onset))
            continue
        start = note.onset
        if note.duration <= MOMENT_SECONDS and _END.search(note.text):
            start = begun.pop(note.channels, start)
        elif note.duration <= MOMENT_SECONDS and _START.search(note.text):
            begun.setdefault(note.channels, start)
        spans.append(note.span._replace(start=start))
    return spans
