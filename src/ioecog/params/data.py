"""The settings from recordings to clusters."""

import re
from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from ioecog.params.plugins import WithPlugins
from ioecog.params.section import (
    DEVICES,
    Batch,
    Device,
    Listed,
    OpenShare,
    Patterns,
    Rate,
    Section,
    Share,
    setting,
)
from ioecog.params.units import parse_unit

DEMO_SOURCE = "data/demo"
# A recording that is named is wanted, whichever stage of surgery it is from.
ANY_SITUATION = "ingest.include.session=['*']"
FeatureSet = Literal["thesis", "biomarkers", "autoencoder"]
ENTITIES = ("subject", "session", "task", "acquisition", "run")
BUILT_IN = (*ENTITIES, "label", "recording")  # other keys of a selection are patients' columns
Unit = Annotated[str, BeforeValidator(parse_unit)]
SHORTEST_WINDOW_SECONDS = 1
LONGEST_WINDOW_SECONDS = 600
GRID_SIZE = r"([1-9]\d*)\s*[xX*\u00d7]\s*([1-9]\d*)"


def _grid_size(text: object) -> str:
    match = re.fullmatch(GRID_SIZE, str(text).strip())
    if not match:
        raise ValueError(f"{text!r} is not rows x columns, such as 4x5")
    rows, columns = match.groups()
    return f"{rows}x{columns}"


def _encoding(text: object) -> str:
    name = str(text).strip()
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(
            "is not a known encoding, such as cp1251, gbk, shift_jis or cp949"
        ) from None
    return name


def column_name(text: object) -> str:
    return re.sub(r"[\s_]+", "_", str(text).strip().lower())


Column = Annotated[str, BeforeValidator(column_name)]
GridSize = Annotated[str, BeforeValidator(_grid_size)]
MEAN_PEAK = "mean_peak_1_2_hz"
# Section 5.1 of the thesis. It takes MEAN_PEAK where this list has the highest peak.
THESIS_FEATURES = [
    "hurst_exponent",
    "autocorrelation",
    "peak_amplitude_1_2_hz",
    "spectral_spread",
    "delta_power",
    "dominant_hz",
    "time_frequency_peaks",
    "mean_fft_30_70_hz",
]


class Data(Section):
    source: str = setting(
        DEMO_SOURCE,
        "A BIDS tree, a recordings.csv, a folder of recordings or one file",
        min_length=1,
    )


class DemoData(Section):
    patients: Annotated[int, Field(ge=3)] = setting(12, "Simulated patients, of 20 contacts each")
    seconds: Annotated[int, Field(ge=10)] = setting(76, "Length of each simulated recording")


class Reading(Section):
    """Which signals are read, and how they are filtered and cut."""

    preferred_sfreq: ClassVar[float] = 512.0
    sfreq: Literal["auto"] | Rate = setting(
        "auto", "Working rate in Hz; auto is 512 if most recordings reach it, else their commonest"
    )
    window_seconds: Annotated[
        float, Field(ge=SHORTEST_WINDOW_SECONDS, le=LONGEST_WINDOW_SECONDS)
    ] = setting(20.0, "Length of a window")
    label: str = setting(
        "auto", "A column or BIDS entity; auto is resected or not, or a file list's label"
    )
    situations: list[PositiveInt] = setting(
        [1], "Sessions SITUATION<n><letter> to take; 1 is before resection"
    )
    include: dict[Column, Patterns] = setting(
        {}, "Take only these entities or participants, such as {task: [rest], engel: [1*]}"
    )
    exclude: dict[Column, Patterns] = setting({}, "Leave these out, such as {task: [ictal, stim*]}")
    seizure_free: bool = setting(
        False, "Take only patients in Engel or ILAE class 1, if the cohort records outcomes"
    )
    channel_types: Patterns = setting(["ECOG", "SEEG"], "BIDS channel types to take")
    reference: Literal["none", "bipolar", "average"] = setting("none", "none, bipolar or average")
    grids: dict[str, GridSize] = setting(
        {}, "Rows x columns, such as {Gr: 4x5}; overrides coordinates and sidecars"
    )
    highpass_hz: Annotated[float, Field(ge=0.05)] = setting(0.16, "Lower cut-off")
    lowpass_hz: PositiveFloat = setting(512.0, "Upper cut-off; applied only below Nyquist")
    filter_order: Annotated[int, Field(ge=1, le=10)] = setting(4, "Butterworth order")
    line_hz: Literal["auto"] | Annotated[float, Field(ge=10)] | None = setting(
        "auto",
        "Mains frequency; auto is the sidecar's, else a peak at 50 or 60 Hz; null is no notch",
    )
    unit: Unit | None = setting(
        None, "True unit of the stored numbers (uV, mV, V); overrides files"
    )
    source_sfreq: Rate | None = setting(None, "Rate of plain arrays that state none")
    variable: str | None = setting(None, "The array of a MAT file or the series of an NWB file")
    encoding: Annotated[str, BeforeValidator(_encoding)] | None = setting(
        None, "Of text that is not Unicode, such as cp1251, gbk, shift_jis or cp949"
    )
    strict: bool = setting(False, "Stop at a faulty file or signal instead of skipping it")

    @model_validator(mode="after")
    def _passes_a_band(self) -> Self:
        if self.highpass_hz >= self.lowpass_hz:
            raise ValueError("highpass_hz must be below lowpass_hz")
        return self


class Trimmed(Reading):
    """Reading that keeps only a stretch of each channel."""

    trim_seconds: PositiveFloat = setting(60.0, "Clean signal kept per channel, nearest the middle")

    @model_validator(mode="after")
    def _holds_a_window(self) -> Self:
        if self.trim_seconds < self.window_seconds:
            raise ValueError("trim_seconds must be at least window_seconds")
        return self

    @property
    def most_windows(self) -> int:
        """How many windows the kept stretch holds."""
        return int(self.trim_seconds / self.window_seconds + 1e-9)  # for rounding errors


class Ingest(Trimmed):
    whole_signals: bool = setting(
        False, "Gate and cluster unbroken trim_seconds at the native rate, and resample afterwards"
    )
    validation_share: OpenShare = setting(
        0.17, "Share of patients that picks checkpoints and models"
    )
    test_share: OpenShare = setting(0.25, "Share of patients kept for evaluation")

    @model_validator(mode="after")
    def _leaves_training_data(self) -> Self:
        if self.validation_share + self.test_share >= 1:
            raise ValueError("validation_share and test_share must leave a share for training")
        return self

    @model_validator(mode="after")
    def _whole_fits_a_window(self) -> Self:
        if self.whole_signals and self.trim_seconds > LONGEST_WINDOW_SECONDS:
            raise ValueError(f"whole_signals allows trim_seconds up to {LONGEST_WINDOW_SECONDS}")
        return self


class Qc(Section):
    min_delta_power: Share = setting(0.18, "A signal's share of power at 0.5-4 Hz must exceed this")
    max_dominant_hz: PositiveFloat = setting(5.0, "Highest dominant frequency")
    max_flat_share: Share = setting(0.5, "Highest share of samples that repeat the one before")
    max_clipped_share: Share = setting(0.01, "Highest share of samples stuck at an extreme")
    min_rms_uv: NonNegativeFloat = setting(1.0, "Lowest plausible amplitude")
    max_rms_uv: PositiveFloat = setting(2000.0, "Highest plausible amplitude")
    min_pass_rate: Share = setting(0.5, "The run stops if a smaller share of signals passes")

    @model_validator(mode="after")
    def _passes_an_amplitude(self) -> Self:
        if self.min_rms_uv >= self.max_rms_uv:
            raise ValueError("min_rms_uv must be below max_rms_uv")
        return self


class Autoencoder(Section):
    steps: PositiveInt = setting(300, "Updates")
    epochs: PositiveInt | None = setting(None, "Passes over the seconds; replaces steps when set")
    batch_size: Batch = setting(64, "Seconds per update")
    learning_rate: PositiveFloat = setting(3e-3, "Adam's rate")
    max_gradient: PositiveFloat = setting(0.1, "The gradient's norm is clipped to this")
    width: PositiveInt = setting(64, "Channels of the convolution")
    size: PositiveInt = setting(128, "Features per second")
    device: Device = setting("auto", DEVICES)


class Features(Section):
    autocorrelation_seconds: Annotated[float, Field(gt=0, le=0.5)] = setting(
        0.02, "Lag of the autocorrelation"
    )
    entropy_bins: Annotated[int, Field(ge=2)] = setting(30, "Bins of the amplitude histogram")
    mean_peak: bool = setting(False, f"Add the feature {MEAN_PEAK}, on which the thesis clusters")


class FeatureSets(Features, WithPlugins):
    listed_in = "set"
    built_in = get_args(FeatureSet)
    set: Annotated[list[FeatureSet | str], Field(min_length=1), Listed] = setting(
        ["thesis"], "What to cluster on: any of thesis, biomarkers, autoencoder and your plug-ins"
    )
    autoencoder: Autoencoder = Autoencoder()


class Cluster(Section):
    ids: list[NonNegativeInt] = setting([0, 1, 2], "One id per cluster, from 0 up", min_length=1)
    method: Literal["ward", "labels"] = setting("ward", "ward, or labels for one cluster per label")
    features: Literal["auto"] | Annotated[list[str], Field(min_length=1)] = setting(
        THESIS_FEATURES, "Which of the thesis set to take; auto ranks them by the labels"
    )
    auto_features: PositiveInt = setting(8, "How many features auto keeps")
    max_correlation: Share = setting(0.95, "auto drops a feature that follows a better one closer")
    neighbours: PositiveInt = setting(5, "Training signals that vote on another signal's cluster")

    @field_validator("ids")
    @classmethod
    def _count_up(cls, ids: list[int]) -> list[int]:
        expected = list(range(len(ids)))
        if ids != expected:
            raise ValueError(f"must count up from 0, as in {expected}")
        return ids
