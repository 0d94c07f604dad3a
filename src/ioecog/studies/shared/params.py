"""The parameters that detection and prediction share."""

from typing import Literal

from pydantic import PositiveInt

from ioecog.params.data import Reading
from ioecog.params.section import Patterns, Section, setting

TCP = "tcp"


class Clips(Reading):
    reference: Literal["none", "bipolar", "average", "tcp"] = setting(  # type: ignore[assignment]
        "none", "none, average, bipolar along an implanted electrode, or tcp for bipolar scalp EEG"
    )
    label: str = setting("auto", "The column or BIDS entity that labels whole clips; auto is label")
    channel_types: Patterns = setting(["EEG", "ECOG", "SEEG"], "BIDS channel types to take")


class Waveforms(Section):
    model: Literal["pulse_gan", "waveform_flow", "envelope_gan"] | None = setting(
        "pulse_gan", "The main pipeline's generator, trained in each fold; null is off and faster"
    )
    steps: PositiveInt = setting(200, "Its updates")
    windows: PositiveInt = setting(
        20, "Real windows per recording and class that it may learn from"
    )
