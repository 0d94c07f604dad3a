"""What a generator knows of its training. It never holds signals or patient ids."""

from pydantic import BaseModel, ConfigDict

# Rows of (bin of the signals' correlation, bin of the envelopes', count of neighbouring pairs).
Coupling = tuple[tuple[int, int, int], ...]
# A row for each offset between two contacts; `grids.field` has the columns.
Field = tuple[tuple[float, ...], ...]


class Processing(BaseModel):
    """How the training windows were made, which another site needs to know."""

    model_config = ConfigDict(frozen=True)

    reference: str
    highpass_hz: float
    lowpass_hz: float
    line_hz: float | None = None  # of the notches, in most recordings


class Summary(BaseModel):
    """A private generator's means and covariance of the 33 features, for use without signals."""

    model_config = ConfigDict(frozen=True)

    features: tuple[str, ...]
    means: tuple[tuple[float, ...], ...]  # a row for each label, or one if there are none
    covariance: tuple[tuple[float, ...], ...]  # within a label


class Facts(BaseModel):
    """None is unknown. Only the pipeline knows of clusters and fingerprints."""

    model_config = ConfigDict(frozen=True)

    seed: int | None = None
    steps: int | None = None  # of training
    device: str | None = None  # that it was trained on
    training_windows: int | None = None
    training_groups: int | None = None  # patients, or the recordings that stand in for them
    fewest_patients: int | None = None  # behind any one stored summary
    label_windows: tuple[int, ...] = ()  # training windows of each label, in their order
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
    coupling: Coupling = ()  # in place of a field, in generators of release 0.1
    epsilon: float | None = None  # of differential privacy, for a whole patient
    delta: float | None = None
    summary: Summary | None = None
    base_epsilon: float | None = None  # the base's own guarantee, if it has one
