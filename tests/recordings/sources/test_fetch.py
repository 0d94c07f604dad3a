"""openneuro-py against a stand-in for OpenNeuro on loopback."""

import hashlib
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from openneuro import _config, _download

from ioecog import IoecogError
from ioecog.recordings.sources.fetch import fetch_dataset

FILES = {
    "dataset_description.json": b'{"DatasetDOI": "doi:10.18112/openneuro.ds000001.v1.0.0"}',
    "task-acute_ieeg.json": b"{}",
    "sub-a/sub-a_channels.tsv": b"name\n",
    **{
        f"sub-{s}/ses-{n}/ieeg/data.eeg": f"{s}{n}".encode() * 5000
        for s in "ab"
        for n in ("1A", "2A")
    },
}


class StandIn(BaseHTTPRequestHandler):
    def answer(self, content, status=200, **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    def do_POST(self):
        query = self.rfile.read(int(self.headers["Content-Length"])).decode()
        host = f"http://127.0.0.1:{self.server.server_port}"
        files = [
            {"filename": name, "urls": [f"{host}/{name}"], "size": len(content), "id": name}
            for name, content in FILES.items()
        ]
        older, latest = {"id": "ds000001:0.9.0", "files": files[:2]}, {"id": "ds000001:1.0.0"}
        data = {"dataset": {"latestSnapshot": latest | {"files": files}, "snapshots": [older]}}
        self.answer(
            json.dumps({"data": data | {"snapshot": older} if "0.9.0" in query else data}).encode()
        )

    def do_GET(self):
        content = FILES[self.path[1:]]
        start = int(self.headers.get("Range", "bytes=0-")[6:].partition("-")[0])
        if self.command == "GET":
            self.server.requests.append((self.path[1:], start))
        self.answer(content[start:], 206 if start else 200, ETag=hashlib.md5(content).hexdigest())

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def requests(monkeypatch, tmp_path_factory):
    resolve = socket.getaddrinfo

    def only_loopback(host, *arguments, **options):
        assert host in ("127.0.0.1", b"127.0.0.1"), host
        return resolve(host, *arguments, **options)

    with ThreadingHTTPServer(("127.0.0.1", 0), StandIn) as server:
        server.requests = []
        monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
        monkeypatch.setattr(_download, "gql_url", f"http://127.0.0.1:{server.server_port}/graphql")
        monkeypatch.setattr(_config, "CONFIG_PATH", tmp_path_factory.mktemp("config") / "none.json")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.requests
        server.shutdown()


def files(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.*")}


def test_a_broken_download_is_resumed(requests, tmp_path):
    fetch_dataset("ds000001", tmp_path, [], [])
    (tmp_path / (name := "sub-a/ses-1A/ieeg/data.eeg")).write_bytes(FILES[name][:3000])
    requests.clear()
    fetch_dataset("ds000001", tmp_path, [], [])
    assert files(tmp_path) == FILES and requests == [(name, 3000)]


@pytest.mark.parametrize(
    ("subjects", "sessions", "folders"),
    [
        (["b"], [], ["sub-b/ses-1A", "sub-b/ses-2A"]),
        (["sub-b"], ["2A"], ["sub-b/ses-2A"]),
        ([], ["1*"], ["sub-a/ses-1A", "sub-b/ses-1A", "sub-a/sub-a"]),
    ],
)
def test_a_part_comes_with_the_sidecars_that_it_inherits(
    requests, tmp_path, subjects, sessions, folders
):
    fetch_dataset("ds000001", tmp_path, subjects, sessions)
    assert set(files(tmp_path)) == {
        name for name in FILES if "/" not in name or name.startswith(tuple(folders))
    }


def test_an_unknown_subject_is_named(requests, tmp_path):
    with pytest.raises(IoecogError, match="sub-z"):
        fetch_dataset("ds000001", tmp_path, ["z"], [])


def test_an_older_version_is_fetched(requests, tmp_path):
    fetch_dataset("ds000001", tmp_path, [], [], "0.9.0")
    assert set(files(tmp_path)) == {"dataset_description.json", "task-acute_ieeg.json"}
    with pytest.raises(IoecogError, match="not an OpenNeuro version"):
        fetch_dataset("ds000001", tmp_path, [], [], "newest")
