"""The judges' clues as sentences, such as "Alpha activity near 10 Hz waxes and wanes less"."""

import math
import re
from typing import NamedTuple

import numpy as np

from ioecog.evaluation.judges import strongest_judge
from ioecog.evaluation.sets import SYNTHETIC
from ioecog.evaluation.tables import Comparison
from ioecog.signals.measures import BANDS

NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[+-]\d+)?")
CHOICE = re.compile(r"\[(.*?)\|(.*?)\]")
MOST_MEASURES = 10_000  # about as many as a judge has

# By the frequency in Hz at which each band starts.
BAND_NAMES = {
    0.0: "infraslow",
    **{low: name for name, (low, _) in BANDS.items()},
    80.0: "ripple-band",
    250.0: "fast-ripple-band",
    500.0: "very fast",
}

# A key is the name of a measure, with # for each number. In its sentence, {0} and {1} are those
# numbers, and [this|that] are the words for a synthetic value above and below the real one.
DESCRIPTOR_SENTENCES = {
    "Power from # Hz up": "{0.band} activity just above {0} Hz is relatively [stronger|weaker]",
    "Amplitude": "the amplitude is [higher|lower]",
    "Range over amplitude": "the largest deflections stand out [more|less] from the background",
    "Skew of the signal": "large deflections lean more to the [positive|negative] side",
    "Kurtosis of the signal": "large transients, such as spikes, are [more|less] prominent",
    "Skew of the slope": "the steepest flanks more often go [positive|negative]",
    "Kurtosis of the slope": "sudden, sharp deflections are [more|less] prominent",
    "Evenness of the octave below # Hz": "{0.octave} [is steadier|comes more in bursts]",
    "Length of bursts in the octave below # Hz": "bursts of {0.octave} are [longer|shorter]",
    "Bursts that the octave below # Hz shares with the next": (
        "bursts of {0.octave} and bursts in the octave below coincide [more|less]"
    ),
}
# What a kernel responds to, in each form of the signal.
KERNEL_SUBJECTS = {"signal": "waves", "slope": "steep flanks", "whitened signal": "fine details"}
KERNEL_SENTENCES = {
    "Evenness": "SUBJECT of up to {1} ms come [more evenly|more in bursts]",
    "Positive share": "among SUBJECT of up to {1} ms, one shape is [more|less] often upright",
    "Lack of pauses": "SUBJECT of up to {1} ms pause [less|more]",
    "Persistence over # ms": "runs of SUBJECT of up to {2} ms [more|less] often last for {0} ms",
}
WAVEFORM_SENTENCES = {
    f"{statistic} of the {form} under kernel # of # ms": sentence.replace("SUBJECT", subject)
    for statistic, sentence in KERNEL_SENTENCES.items()
    for form, subject in KERNEL_SUBJECTS.items()
}
BURST_SENTENCES = {
    "Evenness of the amplitude at # Hz": "{0.activity} [is steadier|comes more in bursts]",
    "Spread of the amplitude at # Hz": "{0.activity} waxes and wanes [more|less]",
    "Peaks of the amplitude at # Hz": "the largest bursts of {0.activity} stand out [more|less]",
    "Correlation of the amplitudes at # and # Hz": (
        "{0.activity} and {1.activity} wax and wane together [more|less]"
    ),
    "Changes from # Hz up in the amplitude at # Hz": (
        "{1.activity} waxes and wanes [more|less] in cycles of about {0.period} s"
    ),
}
SPECTRUM_SENTENCES = {
    "Power at # Hz": "{0.activity} is relatively [stronger|weaker]",
    "Peak at # Hz": "a rhythm at {0} Hz stands out [more|less] from the frequencies around it",
    "Line at # Hz": "a narrow line at {0} Hz, such as a hum leaves, is [stronger|weaker]",
    "Sharpest line from # Hz up": (
        "the sharpest line, such as a hum leaves, in the band from {0} Hz is [stronger|weaker]"
    ),
}
POSITION_SENTENCES = {
    "Power of the slope from # s on": "{0} s into the window, fast activity is [stronger|weaker]",
    "Offset from # s on": "{0} s into the window, the baseline is more [positive|negative]",
    "Mean slope at sample # of every #": (
        "once in every {1} samples, like clockwork, the trace steps more [positive|negative]"
    ),
    "Power at sample # of every #": (
        "once in every {1} samples, like clockwork, the trace is [rougher|smoother]"
    ),
    "Jump at # s": "{0} s into the window, the trace jumps [more|less]",
    "Power of the first # samples": "at the window's very start, the trace is [rougher|smoother]",
    "Power of the last # samples": "at the window's very end, the trace is [rougher|smoother]",
}
SENTENCES = (
    DESCRIPTOR_SENTENCES
    | WAVEFORM_SENTENCES
    | BURST_SENTENCES
    | SPECTRUM_SENTENCES
    | POSITION_SENTENCES
)


def _rounded(number: float, digits: int = 3) -> str:
    return np.format_float_positional(number, digits, fractional=False, trim="-")


class _Number(float):
    """A number in a measure's name, with the ways in which a sentence speaks of a frequency."""

    def __str__(self) -> str:
        return _rounded(self)

    @property
    def band(self) -> str:
        return BAND_NAMES[max(start for start in BAND_NAMES if start <= self)]

    @property
    def activity(self) -> str:
        return f"{self.band} activity near {self} Hz"

    @property
    def octave(self) -> str:
        """The activity in the octave that ends at this frequency."""
        centre = _Number(self / math.sqrt(2))
        return f"{centre.band} activity at {_rounded(self / 2)}–{self} Hz"

    @property
    def period(self) -> str:
        """Seconds per cycle in the middle of the band, about an octave wide, that starts here."""
        return _rounded(1 / (self * math.sqrt(2)), digits=2)


def clue_sentence(measure: str, gap: float) -> str:
    """Say how synthetic windows differ, given a measure's name and its gap: synthetic less real."""
    template = SENTENCES[NUMBER.sub("#", measure)]
    directed = CHOICE.sub(r"\1" if gap > 0 else r"\2", template)
    text = directed.format(*map(_Number, NUMBER.findall(measure)))
    return f"{text[0].upper()}{text[1:]} than in real signals."


class Clue(NamedTuple):
    judge: str
    sentence: str
    gap: float  # its size, in SDs
    may_be_chance: bool


def strongest_clues(comparison: Comparison) -> list[Clue]:
    """Return the clues of one generator's strongest judge, the widest gap first."""
    scores = comparison.scores_of(SYNTHETIC)
    if "scored_windows" not in scores:
        return []
    judge = strongest_judge(scores)
    # By chance a gap has the variance 2 / n, and the widest of k is about sqrt(2 log k) SDs.
    widest_by_chance = math.sqrt(2 * math.log(MOST_MEASURES) * 2 / scores["scored_windows"])
    rows = comparison.clues[comparison.clues["judge"] == judge]
    clues: dict[str, Clue] = {}  # measures that differ only in their kernel read the same
    for measure, gap in zip(rows["clue"], rows["deviations"], strict=True):
        sentence = clue_sentence(measure, gap)
        clues.setdefault(sentence, Clue(judge, sentence, abs(gap), abs(gap) < widest_by_chance))
    return list(clues.values())
