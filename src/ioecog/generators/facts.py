"""What a generator knows of its training. It never holds signals or patient ids."""

from typing import Annotated, Self

import pydantic
from pydantic import BaseModel, ConfigDict, NonNegativeInt, PositiveFloat, model_validator

# Facts may come from another site's folder, so each has limits.
_Count = Annotated[int, pydantic.Field(gt=0, le=2**40)]
_Bin = Annotated[int, pydantic.Field(ge=0, lt=20)]
_Measure = Annotated[float, pydantic.Field(ge=-1e6, le=1e6)]
_Share = Annotated[float, pydantic.Field(ge=0, le=1)]
_Common = Annotated[float, pydantic.Field(ge=0, le=0.99)]
_FIVE = pydantic.Field(min_length=5, max_length=5)
_CHECKED = ConfigDict(frozen=True, allow_inf_nan=False, str_max_length=1000)

# Rows of (bin of the signals' correlation, bin of the envelopes', count of neighbouring pairs).
Coupling = tuple[tuple[_Bin, _Bin, _Count], ...]
# A row for each offset between two contacts; `grids.field` has the columns.
Field = tuple[Annotated[tuple[_Measure, ...], pydantic.Field(min_length=16, max_length=16)], ...]


class Processing(BaseModel):
    """How the training windows were made, which another site needs to know."""

    model_config = _CHECKED

    reference: str
    highpass_hz: float
    lowpass_hz: float
    line_hz: float | None = None  # of the notches, in most recordings


class Coherence(BaseModel):
    """How single grids differ from the field, in five bands. See `grids.coherence`."""

    model_config = _CHECKED

    # Each band's common share, at five quantiles of the grids.
    common: Annotated[tuple[Annotated[tuple[_Common, ...], _FIVE], ...], _FIVE] = ((0.0,) * 5,) * 5
    # The SDs, between pairs of neighbours, of the real and the imaginary part of their coherency.
    in_phase: Annotated[tuple[_Share, ...], _FIVE] = (0.0,) * 5
    out_of_phase: Annotated[tuple[_Share, ...], _FIVE] = (0.0,) * 5
    lag_seconds: Annotated[float, pydantic.Field(ge=0, le=0.1)] = 0.0  # between neighbours
    lag_exponent: _Share = 0.0  # the lag grows with this power of the distance


class Summary(BaseModel):
    """A private generator's means and covariance of the 33 features, for use without signals."""

    model_config = _CHECKED

    features: tuple[str, ...]
    means: tuple[tuple[float, ...], ...]  # a row for each label, or one if there are none
    covariance: tuple[tuple[float, ...], ...]  # within a label

    @model_validator(mode="after")
    def _has_a_column_per_feature(self) -> Self:
        sizes = {len(self.covariance), *map(len, self.means), *map(len, self.covariance)}
        if sizes != {len(self.features)}:
            raise ValueError("means and covariance must have a column for each of features")
        return self


class Area(BaseModel):
    """How much of a grid a label takes, where labels are places."""

    model_config = _CHECKED

    share: _Share  # the mean over patients
    share_sd: _Share  # between patients
    is_scattered: bool  # as noisy contacts are; else its contacts form one patch


class Facts(BaseModel):
    """A fact that is None is unknown. Only the pipeline knows of clusters and fingerprints."""

    model_config = _CHECKED

    seed: int | None = None
    steps: NonNegativeInt | None = None  # of training
    device: str | None = None  # that it was trained on
    training_windows: NonNegativeInt | None = None
    # Patients, or the recordings that stand in for them.
    training_groups: NonNegativeInt | None = None
    fewest_patients: int | None = None  # behind any one stored summary
    label_windows: tuple[_Count, ...] = ()  # training windows of each label, in their order
    # Places differ within one grid at one time. States, such as sleep stages, do not.
    labels_are_places: bool | None = None
    label_areas: tuple[Area, ...] = ()  # of each label, if they are places of enough patients
    # What its card says of copies and leaks. `ioecog.load` reads it there, so it is not saved.
    privacy_findings: Annotated[tuple[str, ...], pydantic.Field(exclude=True)] = ()
    processing: Processing | None = None
    base: str | None = None  # the version that it was adapted from
    base_steps: int | None = None
    simulated: bool = False
    fingerprint: str | None = None  # of the windows that it was trained and validated on
    cluster: int | None = None
    cluster_name: str | None = None
    validation_score: float | None = None  # energy distance to validation windows
    scored_on: str | None = None  # the split behind that score
    field: Field = ()
    coherence: Coherence | None = None
    coupling: Coupling = ()  # in place of a field, in generators of release 0.1
    epsilon: PositiveFloat | None = None  # of differential privacy, for a whole patient
    delta: Annotated[float, pydantic.Field(gt=0, lt=1)] | None = None
    summary: Summary | None = None
    base_epsilon: float | None = None  # the base's own guarantee, if it has one
