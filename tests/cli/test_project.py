"""Making a project."""

import sys

from helpers import run


def test_init_refuses_before_it_writes(tmp_path):
    assert "cluster.idz" in run(
        "ioecog", "init", tmp_path / "a", "--set", "cluster.idz=[0]", fails=True
    )
    assert "does not exist" in run(
        "ioecog", "init", tmp_path / "a", "--data", tmp_path / "none", fails=True
    )
    assert not any(tmp_path.iterdir())
    (tmp_path / "notes.txt").write_text("mine")
    assert "not empty" in run("ioecog", "init", tmp_path, fails=True)


def test_help_imports_no_heavy_library():
    script = (
        "import sys, ioecog.cli; print({'torch', 'mlflow', 'numpy', 'pandas'} & set(sys.modules))"
    )
    assert run(sys.executable, "-c", script).strip() == "set()"
