"""The study's `params.yaml`."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from ioecog.params.data import Reading
from ioecog.params.pipeline import Study
from ioecog.params.section import (
    DEVICES,
    Batch,
    Device,
    Listed,
    Patterns,
    Rate,
    Section,
    Share,
    setting,
)

SAMPLES = 1016  # of a window: 128 frames, 8 apart
MAIN = "translator"
NEAREST = "nearest_pairs"
RANDOM = "random_pairs"
UNTRAINED = "untrained"
E2SGAN = "e2sgan"
_PLAIN = {"model": E2SGAN, "attention": False, "weighted_patches": False}
# Every variant is the configured translator, with these changes. RANDOM and NEAREST have none, and
# differ in the pairs that they train on.
VARIANTS: dict[str, dict[str, Any]] = {
    MAIN: {},
    UNTRAINED: {"steps": 1, "epochs": None, "learning_rate": 0.0},
    RANDOM: {},
    NEAREST: {},
    E2SGAN: {"model": E2SGAN},
    "no_attention": {"model": E2SGAN, "attention": False},
    "no_weighting": {"model": E2SGAN, "weighted_patches": False},
    "neither": _PLAIN,
    "autoencoder": _PLAIN | {"objective": "none", "angle": "phase"},
    "pix2pix": _PLAIN | {"objective": "vanilla", "angle": "phase"},
    "gansynth": _PLAIN | {"l1": 0.0, "skip": False, "angle": "frequency", "phase": "generated"},
    "asae": {"model": "asae"},
    "eeggan": {"model": "eeggan"},
    "utsgan": {"model": "utsgan"},
}


class DemoData(Section):
    patients: Annotated[int, Field(ge=2)] = setting(
        4, "Simulated patients, of 19 scalp and 48 depth channels each"
    )
    seconds: Annotated[int, Field(ge=40)] = setting(180, "Length of each simulated recording")
    delay_ms: NonNegativeFloat = setting(30.0, "How much sooner a source shows at depth")
    rectified: NonNegativeFloat = setting(
        2.0, "Size of a rectified copy of each rhythm, which shows only at depth"
    )


class Ingest(Reading):
    sfreq: Rate = setting(64.0, "Working rate in Hz")
    reference: Literal["none", "average"] = setting(
        "none", "none, or average within scalp and within depth"
    )
    label: str = setting("auto", "A column that include and exclude can pick depth contacts by")
    channel_types: Patterns = setting(
        ["EEG", "SEEG", "ECOG"], "EEG is scalp; all others count as depth"
    )
    scalp_highpass_hz: Annotated[float, Field(ge=0.05)] = setting(
        1.0, "Replaces highpass_hz for scalp channels"
    )
    stride: Annotated[float, Field(gt=0, le=1)] = setting(
        0.25, "Distance between windows, as a share of one"
    )
    most_windows: PositiveInt = setting(200, "Per recording, from its start")

    @model_validator(mode="after")
    def _fits_the_networks(self) -> Self:
        if round(self.window_seconds * self.sfreq) != SAMPLES:
            raise ValueError(f"window_seconds times sfreq must be {SAMPLES} samples")
        if "EEG" not in map(str.upper, self.channel_types):
            raise ValueError("channel_types must hold EEG")
        return self

    def for_scalp(self) -> Self:
        """Return these with the scalp's high-pass, and no labels: they pick depth contacts."""
        include = {key: patterns for key, patterns in self.include.items() if key != "label"}
        return self.model_copy(update={"highpass_hz": self.scalp_highpass_hz, "include": include})


class Matching(Section):
    method: Literal["hellinger", "nearest"] = setting(
        "hellinger", "hellinger for the paper's intervals, or nearest"
    )
    interval_mm: PositiveFloat = setting(15.0, "Width of the distance intervals")
    tolerance: Share = setting(
        0.1, "The nearest interval wins if its share is this close to the best"
    )
    reference: str = setting(
        "Cz", "The scalp channel that picks the interval; else the one nearest to it"
    )


class Translator(Section):
    model: Literal["waveform", "e2sgan", "asae", "eeggan", "utsgan"] = setting(
        "waveform", "waveform is ours, e2sgan the paper's, and asae, eeggan and utsgan baselines"
    )
    steps: PositiveInt = setting(140, "Generator updates")
    epochs: PositiveInt | None = setting(None, "Passes over the pairs; replaces steps when set")
    batch_size: Batch = setting(4, "Pairs per update")
    width: PositiveInt = setting(8, "Channels of the first layer of both networks")
    learning_rate: PositiveFloat = setting(1e-2, "The generator's; the critic's is twice that")
    decay: bool = setting(True, "Let the rates fall to zero")
    penalty: NonNegativeFloat = setting(10.0, "Weight of the gradient penalty")
    frames: Annotated[int, Field(ge=24, le=128, multiple_of=8)] = setting(
        24, "From here to device, for e2sgan: frames of a window's 128 in a training crop"
    )
    objective: Literal["wgan_gp", "vanilla", "none"] = setting(
        "wgan_gp", "wgan_gp, vanilla, or none for L1 alone"
    )
    l1: NonNegativeFloat = setting(300.0, "Weight of the L1 loss")
    skip: bool = setting(
        True, "The generator adds to its input, and need not first learn to copy it"
    )
    attention: bool = setting(True, "Correlative spectral attention in the critic")
    attention_share: Share = setting(
        0.333, "The last share of training, in which attention takes part"
    )
    weighted_patches: bool = setting(True, "Weighted patch prediction in the critic")
    angle: Literal["frequency", "phase"] = setting(
        "frequency", "The second plane: instantaneous frequency, or phase"
    )
    phase: Literal["scalp", "generated"] = setting(
        "scalp", "Whose phase turns the generated magnitudes into a signal"
    )
    device: Device = setting("auto", DEVICES)


class Evaluate(Section):
    variants: Annotated[list[str], Listed] = setting(
        [name for name in VARIANTS if name != MAIN],
        "Ablations, baselines and controls to train beside the translator",
    )
    pairs: Annotated[int, Field(ge=4)] = setting(60, "Most test pairs per patient")
    perturbations: Annotated[int, Field(ge=3)] = setting(
        20, "Draws of noise per scalp channel and band"
    )

    @field_validator("variants")
    @classmethod
    def _among_the_variants(cls, names: list[str]) -> list[str]:
        names = [name.lower() for name in names]
        if any(name not in VARIANTS for name in names):
            raise ValueError(f"must be among {', '.join(VARIANTS)}")
        return names


class Params(Study):
    study = "translation"
    presets = {  # noqa: RUF012
        "default": [],
        "smoke": [
            "demo_data.patients=3",
            "demo_data.seconds=80",
            "translator.steps=80",
            "evaluate.variants=[untrained,random_pairs]",
            "evaluate.pairs=24",
            "evaluate.perturbations=3",
        ],
        "thesis": [
            "translator.model=e2sgan",
            "translator.device=gpu",
            "demo_data.patients=7",
            "demo_data.seconds=3600",
            "ingest.most_windows=1000",
            "matching.tolerance=0",
            "translator.epochs=120",
            "translator.batch_size=16",
            "translator.frames=128",
            "translator.width=16",
            "translator.learning_rate=1e-5",
            "translator.decay=false",
            "translator.l1=10",
            "translator.skip=false",
            "translator.phase=generated",
            "evaluate.pairs=200",
            "evaluate.perturbations=50",
        ],
    }
    demo_data: DemoData = DemoData()
    ingest: Ingest = Ingest(window_seconds=SAMPLES / 64, highpass_hz=0.5)
    matching: Matching = Matching()
    translator: Translator = Translator()
    evaluate: Evaluate = Evaluate()

    @classmethod
    def completed(cls, content: dict[str, Any]) -> dict[str, Any]:
        """A project of release 0.1 has every key but `model`, and has always trained E2SGAN."""
        section = content.get("translator")
        if isinstance(section, dict) and set(Translator.model_fields) - set(section) == {"model"}:
            return content | {"translator": section | {"model": E2SGAN}}
        return content
