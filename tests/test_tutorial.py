"""The tutorial's commands, as they stand in the manual."""

import re
import subprocess
import sys

import mne
from helpers import ROOT, answers, free_port, query, run, started, wait_until

AUTHOR = {"NAME": "test", "EMAIL": "test@localhost"}
GIT = {f"GIT_{who}_{key}": AUTHOR[key] for who in ("AUTHOR", "COMMITTER") for key in AUTHOR}


def test_the_tutorial(tmp_path):
    text, folder, printed = (ROOT / "docs/tutorial.md").read_text(), tmp_path, ""
    for language, code in re.findall(r"(?s)```(\w+)\n(.*?)```", text):
        if language == "python":
            printed += run(sys.executable, "-c", code, cwd=folder)
        elif code == "ioecog ui\n":
            look_at_the_runs(folder)
        else:
            printed += run("sh", "-ec", f"{code}pwd", cwd=folder, **GIT)
            folder = printed.splitlines()[-1]
    assert re.search(r"(?m)^longer .* 40$", printed) and "private at ε = 3" in printed
    assert "24 patients have spent ε = 3" in printed
    page = (tmp_path / "second-site/reports/report.html").read_text()
    assert "Are partners useful?" in page and "it is private at ε = 3" in page
    versions = "select count(*) from model_versions where name = 'lab-base'"
    assert query(tmp_path / "lab", versions) == [(2,)] and (tmp_path / "injured.edf").is_file()
    epochs = mne.read_epochs(tmp_path / "synthetic-epo.fif", verbose="error")
    assert len(epochs) == 100 and set(epochs.event_id) == {"healthy", "injured"}


def look_at_the_runs(folder):
    command = ["ioecog", "ui", f"--port={(port := free_port())}"]
    with started(*command, cwd=folder, stdout=subprocess.PIPE) as server:
        address, home = server.stdout.readline().decode().split()[-1], f"http://127.0.0.1:{port}"
        assert address.startswith(f"{home}/#/experiments/1/runs?")
        wait_until(lambda: answers(f"{home}/api/2.0/mlflow/experiments/get?experiment_id=1"))
