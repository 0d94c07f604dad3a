"""Adapt one model's base to one cluster. `dcwgan_gp` has none, and starts afresh."""

from ioecog.params.pipeline import Params
from ioecog.stages import layout
from ioecog.stages.training import train_generator


def run(params: Params, model: str, cluster_id: str) -> None:
    names = dict(enumerate(layout.read_clustering()["names"]))
    train_generator(params, model, int(cluster_id), names, layout.read_clustered())
