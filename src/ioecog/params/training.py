"""The settings of the networks and their training."""

from typing import Literal, get_args

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, field_validator

from ioecog.params.section import Batch, Device, Section, setting

ModelName = Literal["dcwgan_gp", "envelope_gan", "waveform_flow"]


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


class TrainGan(Section):
    models: list[ModelName] = setting(
        list(get_args(ModelName)), "Models to train on every cluster", min_length=1
    )
    device: Device = setting("auto", "auto, cpu, mps, cuda or cuda:<n>")
    checks: PositiveInt = setting(2, "Checkpoints scored on validation; the best is kept")
    checkpoint_seconds: NonNegativeFloat = setting(
        10.0, "How often to save the state that a killed run resumes from"
    )
    dcwgan_gp: DcwganGp = DcwganGp(steps=10)
    envelope_gan: EnvelopeGan = EnvelopeGan(steps=150)
    waveform_flow: WaveformFlow = WaveformFlow(steps=800)

    @field_validator("models")
    @classmethod
    def _distinct(cls, models: list[str]) -> list[str]:
        if len(set(models)) < len(models):
            raise ValueError("names a model twice")
        return models

    def settings(self, model: str, last_cluster: bool) -> Section:
        own: Section = getattr(self, model)
        if isinstance(own, DcwganGp) and own.last_cluster_batch_size and last_cluster:
            return own.model_copy(update={"batch_size": own.last_cluster_batch_size})
        return own
