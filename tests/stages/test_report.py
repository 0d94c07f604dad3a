import pandas as pd
import pytest

from ioecog.params.pipeline import Params
from ioecog.signals.tables import read_tables
from ioecog.stages import register, report

LEAK = {"auc": 0.99, "leak": 0.45, "leak_low": 0.4, "leak_high": 0.5, "groups": 9}


@pytest.mark.parametrize(("copies", "leaks"), [(True, False), (False, True), (True, True)])
def test_a_base_that_copies_or_leaks_is_not_handed_on(
    project, tmp_path, monkeypatch, copies, leaks
):
    monkeypatch.chdir(project)
    tables = read_tables(project / "data/synthetic") | read_tables(project / "reports/evaluation")
    tables["selection"]["copy_rate"] = 0.5 * copies
    if leaks:
        found = [(-1, "synthetic", f"membership_{key}", value) for key, value in LEAK.items()]
        scores = pd.concat(
            [pd.DataFrame(found, columns=tables["scores"].columns), tables["scores"]]
        )
        tables["scores"] = scores.drop_duplicates(["cluster", "set", "measure"])
    report._hand_on(tmp_path, tables, Params())
    assert [path.name for path in tmp_path.iterdir()] == ["README"]
    (base,) = tables["selection"].query("cluster == -1").to_dict("records")
    assert register._entry(Params(), base, tables, tmp_path / "entry").leaks == leaks
