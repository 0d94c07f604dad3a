from helpers import copy_outputs, run

from ioecog.params.files import override, read_params, render_params
from ioecog.params.pipeline import Params
from ioecog.signals.tables import read_tables
from ioecog.signals.windows import Windows


def test_a_cluster_gets_as_many_synthetic_windows_as_it_has_real_ones(project, tmp_path):
    copy_outputs(project, tmp_path, "data/clean", "data/clusters", "models")
    changes = ["generate.per_real_window=1", "generate.windows=10", "generate.screening=null"]
    params = override(read_params(project / "params.yaml", Params), changes)
    (tmp_path / "params.yaml").write_text(render_params(params))
    run("ioecog", "stage", "generate", cwd=tmp_path)
    real = read_tables(project / "data/clusters")["clusters"]["cluster"].value_counts()
    made = Windows.load(tmp_path / "data/synthetic").rows["cluster"].value_counts()
    assert made.to_dict() == {0: real[0], 1: real[1]} and real[0] != real[1]


def test_the_base_is_searched_for_copies_in_as_many_windows_as_a_partner_draws(project):
    selection = read_tables(project / "data/synthetic")["selection"]
    assert selection.query("cluster == -1")["searched_windows"].tolist() == [200]
