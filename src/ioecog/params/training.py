"""The settings of the networks and their training."""

import math
from typing import Annotated, Literal, get_args

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator

from ioecog.params.plugins import WithPlugins
from ioecog.params.section import DEVICES, Batch, Device, Section, setting

ModelName = Literal["dcwgan_gp", "envelope_gan", "waveform_flow", "pulse_gan"]
ADAPTED = ("envelope_gan", "waveform_flow", "pulse_gan")  # from their base to each cluster
# Adapting a base takes these shares of the steps and of the learning rate that trained it.
ADAPT_STEPS_SHARE = 0.1
ADAPT_RATE_SHARE = 0.25


def has_base(model: str) -> bool:
    """Tell whether a model is also trained on all clusters at once, as every plug-in is."""
    return model != "dcwgan_gp"


class Supervised(Section):
    epochs: PositiveInt = setting(100, "Most passes over the training set")
    batch_size: Batch = setting(32, "Rows per update")
    learning_rate: PositiveFloat = setting(1e-3, "Adam's rate")


class DcwganGp(Section):
    steps: PositiveInt = setting(200, "Generator updates")
    epochs: PositiveInt | None = setting(None, "Passes over the windows; replaces steps when set")
    batch_size: Batch = setting(8, "Windows per update")
    last_cluster_batch_size: Batch | None = setting(
        None, "Replaces batch_size for the last cluster"
    )
    learning_rate: PositiveFloat = setting(1e-3, "Adam's rate, multiplied by 0.9 every 100 epochs")
    critic_steps: PositiveInt = setting(5, "Critic updates per generator update")
    penalty: NonNegativeFloat = setting(10.0, "Weight of the gradient penalty")
    latent: PositiveInt = setting(100, "Size of the latent vector")
    widths: list[PositiveInt] = setting(
        [32, 32, 16, 16, 8, 8], "Input channels of the six blocks", min_length=6, max_length=6
    )


class EnvelopeGan(Section):
    steps: PositiveInt = setting(1500, "Generator updates")
    batch_size: PositiveInt = setting(16, "Crops per update")
    learning_rate: PositiveFloat = setting(2e-3, "Adam's first rate; it falls to zero")
    critic_steps: PositiveInt = setting(2, "Critic updates per generator update")
    penalty: NonNegativeFloat = setting(10.0, "Weight of the gradient penalty")
    width: PositiveInt = setting(32, "Channels of both networks")


class WaveformFlow(Section):
    steps: PositiveInt = setting(3500, "Updates of both flows")
    batch_size: PositiveInt = setting(16, "Crops per update")
    learning_rate: PositiveFloat = setting(4e-3, "The highest rate; it falls to zero")
    width: PositiveInt = setting(48, "Channels of both networks")


class PulseGan(Section):
    steps: PositiveInt = setting(1600, "Updates of the generator and its critic")
    batch_size: PositiveInt = setting(24, "Crops per update")
    learning_rate: PositiveFloat = setting(6e-3, "The generator's highest rate; it falls to zero")
    width: PositiveInt = setting(32, "Channels of the generator")


def adaptation(
    settings: Section, share: float = ADAPT_STEPS_SHARE, steps: int | None = None
) -> Section:
    """Return the settings that adapt a base, given those of training from scratch."""
    from_scratch = settings.model_dump()
    if not steps:
        # Rounded first, or a product such as 7.000000000000001 would give a step too many.
        steps = math.ceil(round(share * from_scratch["steps"], 6))
    learning_rate = ADAPT_RATE_SHARE * from_scratch["learning_rate"]
    return settings.model_copy(update={"steps": steps, "learning_rate": learning_rate})


class TrainGan(WithPlugins):
    listed_in = "models"
    built_in = get_args(ModelName)
    models: list[ModelName | str] = setting(
        ["pulse_gan"],
        "Any of the four models below, or your plug-ins. All but dcwgan_gp get one base",
        min_length=1,
    )
    device: Device = setting("auto", DEVICES)
    adapt_share: Annotated[float, Field(gt=0, le=1)] = setting(
        ADAPT_STEPS_SHARE,
        "Steps that adapt a model's base to each cluster, as a share of its steps",
    )
    checks: PositiveInt = setting(2, "Checkpoints scored on validation; the best is kept")
    checkpoint_seconds: NonNegativeFloat = setting(
        10.0, "How often to save the state that a killed run resumes from"
    )
    pulse_gan: PulseGan = PulseGan()
    dcwgan_gp: DcwganGp = DcwganGp()
    envelope_gan: EnvelopeGan = EnvelopeGan()
    waveform_flow: WaveformFlow = WaveformFlow()

    @field_validator("models")
    @classmethod
    def _distinct(cls, models: list[str]) -> list[str]:
        if len(set(models)) < len(models):
            raise ValueError("names a model twice")
        return models

    def settings(self, model: str, cluster: int | None, last_cluster: int) -> Section:
        """Return the settings of one training. Without a cluster, it is the base's."""
        if model in self.defined_plugins:
            return self.defined_plugins[model]
        section: Section = getattr(self, model)
        is_last = cluster == last_cluster
        if isinstance(section, DcwganGp) and section.last_cluster_batch_size and is_last:
            return section.model_copy(update={"batch_size": section.last_cluster_batch_size})
        if model in ADAPTED and cluster is not None:
            return adaptation(section, self.adapt_share)
        return section
