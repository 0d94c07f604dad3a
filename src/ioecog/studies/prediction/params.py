"""The study's `params.yaml`."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from ioecog.params.pipeline import Study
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

CLASSES = ("interictal", "preictal")
SIDE_MULTIPLE = 16  # so that the networks can halve an image four times

# In seconds.
MINUTE = 60
HOUR = 3600
DAY = 86_400

NetworkName = (
    Literal["vgg16", "vgg19", "resnet50", "inception_v3"] | Annotated[str, Field(pattern=r".*/.+")]
)
Side = Annotated[int, Field(ge=SIDE_MULTIPLE, multiple_of=SIDE_MULTIPLE)]


class DemoData(Section):
    patients: PositiveInt = setting(2, "Simulated patients, of 4 scalp channels each")
    seizures: Annotated[int, Field(ge=2)] = setting(3, "Leading seizures of each")
    minutes: Annotated[int, Field(ge=4)] = setting(
        70, "Length of each recording; one before each seizure, and one far from it"
    )


class Ingest(Clips):
    preferred_sfreq = 256.0
    sfreq: Literal["auto"] | Rate = setting(
        "auto", "Working rate in Hz; auto is 256 if most recordings reach it, else their commonest"
    )


class Labels(Section):
    preictal: Patterns = setting(
        ["preictal", "pre-ictal", "yes", "1"], "Labels of clips before a seizure"
    )
    interictal: Patterns = setting(
        ["interictal", "inter-ictal", "no", "0"], "Labels of clips far from any"
    )
    folds: Annotated[int, Field(ge=2)] = setting(
        5, "Folds of labelled clips; timed data has one per seizure"
    )
    shuffle: bool = setting(False, "Shuffle each patient's labels, as a control")


class Periods(Section):
    horizon_minutes: NonNegativeFloat = setting(
        10.0, "An alarm must come at least this long before its seizure"
    )
    occurrence_minutes: PositiveFloat = setting(
        30.0, "The seizure must then begin within this time"
    )
    merge_minutes: NonNegativeFloat = setting(
        30.0, "A seizure that follows sooner belongs to the one before"
    )
    distance_hours: NonNegativeFloat = setting(
        4.0, "Interictal time lies this far from every seizure"
    )
    min_seizures: Annotated[int, Field(ge=2)] = setting(
        3, "A patient needs this many leading seizures"
    )
    min_interictal_hours: PositiveFloat = setting(3.0, "And this much interictal time")
    max_seizures_per_day: PositiveFloat = setting(10.0, "And no more seizures than this")

    @model_validator(mode="after")
    def _classes_do_not_overlap(self) -> Self:
        if 60 * self.distance_hours < self.horizon_minutes + self.occurrence_minutes:
            raise ValueError("distance_hours must cover horizon_minutes and occurrence_minutes")
        return self


class Images(Section):
    height: Side = setting(32, "Rows that the channels share; each gets at least 8")
    width: Side = setting(32, "Columns in time")


class Gan(Section):
    pooled: bool = setting(
        False, "Learn from all patients, as the paper does; they should share their channels"
    )
    steps: PositiveInt = setting(900, "Most updates, for each patient, fold and class")
    epochs: PositiveInt | None = setting(None, "Passes over the images; replaces steps when set")
    batch_size: Batch = setting(16, "Images per update")
    learning_rate: PositiveFloat = setting(1e-3, "Adam's rate")
    patience: PositiveInt = setting(
        15, "Stop when the discriminator's loss is the larger this often in a row"
    )
    least_steps: NonNegativeInt = setting(
        600, "But not before this step: untrained networks meet that rule"
    )
    latent: PositiveInt = setting(100, "Size of the latent vector")
    generator_widths: list[PositiveInt] = setting(
        [32, 16, 16], "Input channels of its layers; each doubles the size", min_length=1
    )
    discriminator_widths: list[PositiveInt] = setting(
        [16, 16, 16, 8], "Output channels of its layers", min_length=1
    )
    multiple: PositiveFloat = setting(3.0, "Synthetic images per real one, before screening")
    device: Device = setting("auto", DEVICES)


class Screening(Section):
    share: OpenShare | None = setting(
        0.1, "The one-class SVM rejects this share of real images; null is off"
    )


class Cesp(Supervised):
    widths: list[PositiveInt] = setting(
        [16, 16, 16], "Filters of the three blocks", min_length=3, max_length=3
    )
    device: Device = setting("auto", DEVICES)


class Transfer(Supervised):
    networks: Annotated[list[NetworkName], Listed] = setting(
        [],
        "vgg16, vgg19, resnet50, inception_v3, or a Hugging Face model or its folder, such as "
        "microsoft/resnet-50; needs the extra 'transfer'",
    )
    weights: str = setting(
        "imagenet",
        "imagenet to download, untrained as a control, or a folder of <network>.weights.h5",
        min_length=1,
    )
    device: Device = setting("auto", DEVICES)


class Alarms(Section):
    votes: PositiveInt = setting(8, "An alarm needs this many pre-ictal windows")
    windows: PositiveInt = setting(10, "Among the last so many")

    @model_validator(mode="after")
    def _votes_fit_into_windows(self) -> Self:
        if self.votes > self.windows:
            raise ValueError("votes must be at most windows")
        return self


class Params(Study):
    study = "prediction"
    presets = {  # noqa: RUF012
        "default": [],
        "smoke": [
            "demo_data.patients=1",
            "demo_data.seizures=2",
            "demo_data.minutes=45",
            "periods.min_seizures=2",
            "periods.min_interictal_hours=1",
            "images.width=16",
            "gan.steps=5",
            "screening.share=null",
            "gan.multiple=0.4",
            "waveforms.model=envelope_gan",
            "waveforms.steps=5",
            "waveforms.windows=5",
            "cesp.epochs=20",
            "cesp.learning_rate=0.003",
        ],
        "thesis": [
            "gan.pooled=true",
            "gan.device=gpu",
            "cesp.device=gpu",
            "transfer.device=gpu",
            "images.height=256",
            "images.width=256",
            "gan.epochs=3000",
            "gan.batch_size=32",
            "gan.generator_widths=[256,256,128,128,128,128]",
            "gan.discriminator_widths=[256,128,64,32]",
            "cesp.widths=[126,64,64]",
            "cesp.learning_rate=1e-4",
            "cesp.epochs=100",
            "transfer.networks=[vgg16,vgg19,resnet50,inception_v3]",
        ],
    }
    demo_data: DemoData = DemoData()
    ingest: Ingest = Ingest(window_seconds=60, highpass_hz=0.5)
    labels: Labels = Labels()
    periods: Periods = Periods()
    images: Images = Images()
    gan: Gan = Gan()
    screening: Screening = Screening()
    waveforms: Waveforms = Waveforms()
    cesp: Cesp = Cesp(epochs=20, batch_size=16)
    transfer: Transfer = Transfer(epochs=10, learning_rate=1e-4)
    alarms: Alarms = Alarms()
