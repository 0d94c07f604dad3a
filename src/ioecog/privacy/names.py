"""The attacks of an audit, by the names that its tables give them."""

from enum import StrEnum


class Attack(StrEnum):
    STORED_DETAIL = "stored mixture against its outline"
    STORED_POPULATION = "stored mixture against other patients"
    SPIKE_SHAPES = "stored spike shapes against other patients"
    SPIKE_MARKS = "stored spike marks against other patients"
    RIPPLE_MARKS = "stored ripple marks against other patients"
    VARIATION = "stored variation against other patients"
    SAMPLED_DETAIL = "samples' density against its outline"
    SAMPLED_POPULATION = "samples' density against other patients"
    NEAREST = "nearest sample"
    WAVEFORM = "matching waveform"
