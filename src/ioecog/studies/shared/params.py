"""The parameters that detection and prediction share."""

from typing import Literal

from pydantic import PositiveInt

from ioecog.params.section import Section, setting


class Waveforms(Section):
    model: Literal["pulse_gan", "waveform_flow", "envelope_gan"] | None = setting(
        "pulse_gan", "The main pipeline's generator, trained in each fold; null is off"
    )
    steps: PositiveInt = setting(200, "Its updates")
    windows: PositiveInt = setting(
        20, "Real windows per recording and class that it may learn from"
    )
