"""The two sets of detectors, by the name that a parameter gives."""

from ioecog.features.detectors import barkmeier, cs, ripples, spikes
from ioecog.features.detectors.scanning import Detector

SETS = {
    "default": [spikes.SPIKES, ripples.RIPPLES, ripples.FAST_RIPPLES],
    "published": [barkmeier.SPIKES, cs.RIPPLES, cs.FAST_RIPPLES],
}


def detectors_at(sfreq: float, name: str = "default") -> list[Detector]:
    """Return the detectors of a set whose band lies below Nyquist."""
    return [detector for detector in SETS[name] if sfreq > detector.above_sfreq]
