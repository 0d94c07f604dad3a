"""What a caller hands to `registry.register`: a saved model, with what is known about it."""

from pathlib import Path
from typing import NamedTuple

from ioecog.tracking.kinds import Kind
from ioecog.tracking.participation import Roles


class Scores(NamedTuple):
    """The metrics on a model's page in MLflow."""

    run: str  # the id of the run that they are logged to, which shows them too
    metrics: dict[str, float]


class Entry(NamedTuple):
    """A trained model that is to become a version in the registry."""

    name: str  # of the registered model, such as lab-cluster-0
    kind: Kind
    folder: Path  # where it is saved
    digest: str  # a hash of its weights
    fingerprint: str  # a hash of the data that it was trained and validated on
    validation_score: float  # lower is better
    tags: dict[str, str]
    card: str  # its model card, in Markdown
    copy_rate: float = 0.0  # the share of a generator's samples that copy a training window
    max_copy_rate: float = 0.0  # the highest copy rate that a champion may have
    score_kind: str = ""  # how the validation score was measured; two kinds are never compared
    patients: Roles | None = None
    scores: Scores | None = None  # without these, its page shows those of the registering run
    plugins: tuple[str, ...] = ()  # the versions of users' code that the project has now

    @property
    def identity(self) -> dict[str, str]:
        """The tags that tell one version of a model from another."""
        return {"digest": self.digest, "fingerprint": self.fingerprint}
