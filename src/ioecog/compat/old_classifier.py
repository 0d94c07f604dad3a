"""Let a classifier of release 0.1 or 0.2 draw a map. It is of clusters, and decides nothing."""

import numpy as np

from ioecog.clusters.classifier import UNFAMILIAR_DEVIATIONS, ChannelClassifier
from ioecog.learning.linear import Linear
from ioecog.params.data import Qc
from ioecog.params.pipeline import Tissue
from ioecog.tissue.classifier import Scaling, TissueClassifier
from ioecog.tissue.familiarity import Familiarity


def as_tissue_classifier(old: ChannelClassifier) -> TissueClassifier:
    class_count = len(old.names)
    return TissueClassifier(
        names=old.names,
        scaling=Scaling(columns=old.columns, log_offsets={}, centre=old.centre, scale=old.scale),
        first_step=Linear(weights=old.weights, biases=old.biases),
        context=[],
        second_step=Linear(weights=np.eye(class_count).tolist(), biases=[0.0] * class_count),
        error_rate=Tissue().error_rate,
        threshold=None,
        familiarity=Familiarity(
            columns=old.columns,
            centre=old.centre,
            scale=old.scale,
            precision=np.eye(len(old.columns)).tolist(),
            limit=float(np.arcsinh(UNFAMILIAR_DEVIATIONS)),
        ),
        usual=dict(zip(old.columns, old.centre, strict=True)),
        qc=Qc(),
        facts={"target": "cluster", "calibrated": False, "simulated": old.facts["simulated"]},
    )
