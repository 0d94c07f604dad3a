"""Refuse a bad `params.yaml` before DVC deletes any output. That includes its plug-ins."""

from pathlib import Path

from ioecog.params.pipeline import Params, Project
from ioecog.system.plugins import imported

# Its content never changes, so the stages behind it rerun only for their own keys.
STAMP = Path("data/params.ok")


def _check_plugins(params: Params) -> None:
    """Import each, so that a wrong path or a missing method shows before hours of training."""
    for plugin in params.train_gan.used_plugins:
        from ioecog.generators.models.plugin import require_methods

        require_methods(imported(plugin.path), plugin.path)
    for plugin in params.features.used_plugins:
        from ioecog.features.plugin import feature_function

        feature_function(plugin)
    for plugin in params.evaluate.used_plugins:
        from ioecog.evaluation.plugin_classifiers import plugin_classifier

        if params.ingest.sfreq == "auto":  # making it may take the rate, which is not known yet
            imported(plugin.path)
        else:
            plugin_classifier(plugin, params.ingest.sfreq, labels=[], seed=params.seed)


def run(params: Project) -> None:
    if isinstance(params, Params):
        _check_plugins(params)
    STAMP.parent.mkdir(exist_ok=True)
    STAMP.write_text("params.yaml is valid\n")
