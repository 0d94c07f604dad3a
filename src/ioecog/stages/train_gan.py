"""Adapt one model's base to one cluster. `dcwgan_gp` and plug-ins start afresh."""

from ioecog.params.pipeline import Params
from ioecog.signals.scope import Scope
from ioecog.stages import layout
from ioecog.stages.training import train_generator


def run(params: Params, model: str, cluster_id: str) -> None:
    names = {Scope(cluster): name for cluster, name in enumerate(layout.read_clustering()["names"])}
    train_generator(params, model, Scope(int(cluster_id)), names, layout.read_clustered())
