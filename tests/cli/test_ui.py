"""How `ioecog ui` hands over to MLflow's server."""

import os
import sys

import pytest

from ioecog.cli.ui import become


def test_on_windows_the_server_is_waited_for_and_gives_the_exit_code(monkeypatch):
    command = [sys.executable, "-c", "import os; raise SystemExit(int(os.environ['CODE']))"]
    with monkeypatch.context() as windows, pytest.raises(SystemExit) as ended:
        windows.setattr(sys, "platform", "win32")
        windows.delattr(os, "execve")
        become(command, os.environ | {"CODE": "3"})
    assert ended.value.code == 3
