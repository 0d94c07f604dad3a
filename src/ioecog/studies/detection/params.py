"""The study's `params.yaml`."""

from typing import Annotated, Literal, get_args

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from ioecog.params.pipeline import Partners, Study
from ioecog.params.section import (
    DEVICES,
    Batch,
    Device,
    Listed,
    OpenShare,
    Patterns,
    Rate,
    Section,
    setting,
)
from ioecog.params.training import Supervised
from ioecog.studies.shared.params import Clips, Waveforms

GanName = Literal["vanilla", "conditional", "cramer", "wgan_gp"]
CLASSES = ("interictal", "ictal")

# The classifiers.
FOREST = "random forest"
LSTM = "LSTM"

# The augmenters that add no rows. The last is a control.
NOTHING = "nothing"
CLASS_WEIGHTS = "class weights"
SHUFFLED = "shuffled labels"


class DemoData(Section):
    patients: Annotated[int, Field(ge=3)] = setting(
        10, "Simulated patients, of 8 scalp channels each"
    )
    seconds: Annotated[int, Field(ge=120)] = setting(600, "Length of each simulated recording")


class Ingest(Clips):
    preferred_sfreq = 250.0
    sfreq: Literal["auto"] | Rate = setting(
        "auto", "Working rate in Hz; auto is 250 if most recordings reach it, else their commonest"
    )
    margin_seconds: NonNegativeFloat = setting(
        20.0, "Interictal windows keep this far from a seizure"
    )
    most_windows: PositiveInt = setting(80, "Per recording and class, evenly spread")


class Labels(Section):
    ictal: Patterns = setting(
        ["ictal", "seizure", "sz", "yes", "1"], "Labels of clips within a seizure"
    )
    interictal: Patterns = setting(
        ["interictal", "non-ictal", "background", "bckg", "no", "0"], "Labels of other clips"
    )
    shuffle: bool = setting(False, "Shuffle the labels, as a control")


class Folds(Section):
    count: Annotated[int, Field(ge=2)] = setting(5, "Folds of patients")
    validation_share: OpenShare = setting(
        0.2, "Share of a fold's training patients that stops the LSTM"
    )
    ictal_share: OpenShare | None = setting(
        None, "Thin ictal training windows to this share of all; null keeps all"
    )


class Gan(Section):
    models: Annotated[list[GanName], Listed] = setting(list(get_args(GanName)), "GANs to compare")
    steps: PositiveInt = setting(600, "Generator updates")
    batch_size: Batch = setting(64, "Rows per update")
    learning_rate: PositiveFloat = setting(1e-3, "Adam's first rate; it falls to zero")
    critic_steps: PositiveInt = setting(
        3, "Critic updates per generator update, for cramer and wgan_gp"
    )
    penalty: NonNegativeFloat = setting(10.0, "Weight of their gradient penalty")
    latent: PositiveInt = setting(32, "Size of the latent vector")
    width: PositiveInt = setting(128, "Units of the two hidden layers")
    device: Device = setting("auto", DEVICES)


class Forest(Section):
    trees: PositiveInt = setting(100, "Trees of the random forest")
    leaf: PositiveInt = setting(3, "Fewest rows in a leaf; with one, class weights can do little")


class Lstm(Supervised):
    patience: PositiveInt = setting(
        10, "Stop after this many epochs without a lower validation loss"
    )
    units: PositiveInt = setting(10, "Of each of the two layers")
    bidirectional: bool = setting(True, "The paper calls it both unidirectional and bidirectional")


class Params(Study):
    study = "detection"
    presets = {  # noqa: RUF012
        "default": [],
        "smoke": [
            "demo_data.patients=4",
            "demo_data.seconds=180",
            "ingest.sfreq=128",
            "ingest.window_seconds=2",
            "ingest.most_windows=20",
            "folds.count=2",
            "gan.steps=10",
            "waveforms.model=envelope_gan",
            "waveforms.steps=5",
            "partners.windows=160",
            "forest.trees=20",
            "lstm.epochs=3",
        ],
        "thesis": [
            "ingest.reference=tcp",
            "ingest.most_windows=100000",
            "folds.count=10",
            "gan.steps=10000",
            "gan.critic_steps=5",
            "lstm.epochs=100",
            "lstm.patience=20",
            "lstm.learning_rate=0.001",
        ],
    }
    demo_data: DemoData = DemoData()
    ingest: Ingest = Ingest(window_seconds=5, highpass_hz=0.5)
    labels: Labels = Labels()
    folds: Folds = Folds()
    gan: Gan = Gan()
    waveforms: Waveforms = Waveforms()
    partners: Partners = Partners()
    forest: Forest = Forest()
    lstm: Lstm = Lstm(epochs=60, batch_size=64, learning_rate=3e-3)
