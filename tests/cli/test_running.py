"""Which code each stage depends on."""

import grimp
import pytest
import yaml

from ioecog import studies
from ioecog.cli.project import pipeline_template
from ioecog.cli.running import stage_modules

PIPELINES = [None, *studies.STUDIES]
TRAINING = {
    "base",
    "train_gan",
    "autoencoder",
    "cross_validate",
    "synthesise",
    "classify",
    "transfer",
    "train",
}


def test_a_stage_depends_on_all_that_an_independent_import_graph_finds():
    graph = grimp.build_graph("ioecog", exclude_type_checking_imports=True, cache_dir=None)
    for stage, modules in stage_modules(None).items():
        assert graph.find_upstream_modules(f"ioecog.stages.{stage}") <= modules, stage
    assert "ioecog.tracking.generator_pyfunc" in stage_modules(None)["register"]


@pytest.mark.parametrize("study", PIPELINES)
def test_each_stage_names_its_fingerprint_and_no_training_depends_on_a_report(study):
    text, modules = pipeline_template(study)[0], stage_modules(study)
    first, *stages = yaml.safe_load(text)["stages"].items()
    assert first[1]["always_changed"] and ".py" not in text
    assert {name for name, _ in stages} == set(modules)
    assert all(f"data/code/{name}" in stage["deps"] for name, stage in stages)
    assert "ioecog.report.page" in modules["report"] and TRAINING & set(modules)
    for name in TRAINING & set(modules):
        assert "ioecog.learning.training" in modules[name]
        assert not [module for module in modules[name] if "report" in module], name
