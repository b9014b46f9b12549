"""Remote files, from servers on the loopback interface."""

import gzip
import http.server
import os
import pickle
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
import zlib
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import TOY, assert_same, config, write_tree
from model_formats import make_events, text_of

import flowcumulants as fc
from flowcumulants.executors.job import Job
from flowcumulants.files import retrying


class Handler(http.server.BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_GET(self):
        self.server.requests.append(self.path)
        fault = self.server.fault(len(self.server.requests))
        name, _, query = self.path[1:].partition("?")
        path = Path(query.removeprefix("file=") if name == "get" else name)
        if isinstance(fault, int) or not path.exists():
            return self.send_error(fault or 404)
        if fault in ("stall", "hang up"):
            return time.sleep(1.5 * (fault == "stall"))
        data = whole = path.read_bytes()
        start, last = map(int, re.findall(r"\d+", self.headers["Range"]))
        if fault != "no ranges" and not (data := whole[start : last + 1]):
            return self.send_error(416)
        self.send_response(200 if fault == "no ranges" else 206)
        if fault not in ("no ranges", "no size"):
            self.send_header("Content-Range", f"bytes {start}-{start + len(data) - 1}/{len(whole)}")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.server.sent += len(data)
        self.wfile.write(data[: len(data) // 2] if fault == "short" else data)


@pytest.fixture
def server(cli, events, monkeypatch):
    monkeypatch.setattr(retrying, "WAITS", (0.01, 0.02, 0.04, 0.08))
    monkeypatch.setattr(retrying, "TIMEOUT", 0.5)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    write_tree("a.root", {"events": events}, basket=300)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.fault = [], lambda number: None
        server.sent = 0
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("fault", [429, 500, 503, "short", "hang up", "stall"])
def test_a_passing_fault_is_retried(server, fault):
    server.fault = lambda number: fault if number in (1, 5, 6) else None
    assert_same(fc.analyze(f"{server.url}/a.root"), fc.analyze("a.root"))
    assert len(server.requests) > 6


@pytest.mark.parametrize(
    ("fault", "attempts", "message"),
    [
        (503, 5, "gave up after 5 attempts.*503"),
        ("stall", 3, "did not answer within"),
        (403, 1, "access is refused"),
    ],
)
def test_a_lasting_fault_makes_a_bad_file(server, fault, attempts, message):
    server.fault = lambda number: fault
    with pytest.raises(fc.FlowError, match=message):
        fc.fill(f"{server.url}/a.root")
    assert len(server.requests) == attempts


@pytest.mark.parametrize("kind", [None, "no ranges", "no size"])
def test_text_and_root_from_simple_servers(server, kind):
    server.fault = lambda number: kind
    Path("b").write_text(text := text_of("jam", make_events(0, count=50)))
    Path("c").write_bytes(gzip.compress(text.encode()))
    for name in ("a.root", "b", "c"):
        assert_same(fc.analyze(f"{server.url}/{name}"), fc.analyze(name))


def test_secrets_reach_no_output_and_no_message(server, cli):
    with uproot.recreate("w.root") as file:
        file["w"] = np.array([1.0, 2.0]), np.array([0, 1, 99.0])
    host, query = server.url.replace("//", "//me:SECRET@"), "?authz=SECRET:x.root:y.toml"
    lookup = {"file": f"{host}/w.root{query}", "histogram": "w", "axes": ["pt"]}
    files = [f"{host}/a.root:events{query}", f"{host}/missing.root{query}"]
    Path("a.toml").write_text(
        fc.Config.load(
            {"input": {"files": files}, "particles": TOY, "reference": {"weight": lookup}}
        ).to_toml()
    )
    outcomes = [
        cli("run", "a.toml", "--skip-bad-files", "--json", "flow.json"),
        cli("run", "a.toml"),
        cli("run", files[0], files[0]),
        cli("inspect", files[0]),
        cli("finish", "flow.root", "-o", "again.root", "--expect", files[1]),
    ]
    assert [outcome.status for outcome in outcomes] == [
        0,
        2,
        2,
        0,
        2,
    ] and f"/a.root{query}" in server.requests
    texts = [outcome.out + outcome.err for outcome in outcomes] + [
        Path(name).read_text() for name in ("flow.json", "analysis.toml")
    ]
    with uproot.open("flow.root") as file:
        texts += [str(file[key]) for key in ("config", "report")]
        texts += [
            zlib.decompress(
                file["flowcumulants_jobs/record"].array(library="np")[0].tobytes()
            ).decode()
        ]
    texts.append(str(pickle.dumps(fc.fill(None, "a.toml", skip_bad_files=True))))
    assert not [text for text in texts if "SECRET" in text]


def test_files_that_differ_only_in_the_query_are_not_confused(server):
    results = fc.analyze(
        [f"{server.url}/get?file={name}" for name in ("gone.root", "a.root")], skip_bad_files=True
    )
    assert results.events == 1200 and len(results.skipped_files) == 1


def test_a_server_without_ranges_sends_a_file_once_for_all_its_pieces(server, events):
    pytest.importorskip("pyarrow")
    server.fault = lambda number: "no ranges"
    ak.to_parquet(events, "a.parquet", row_group_size=100)
    settings = {"particles": TOY, "input": {"chunk_size": 100}}
    assert fc.fill(f"{server.url}/a.parquet", settings).events == len(events)
    assert len(server.requests) <= 2
    ak.to_parquet(events[:200], "a.parquet")  # the next analysis must not take the old copy
    assert fc.fill(f"{server.url}/a.parquet", settings).events == 200


def test_interleaved_baskets_are_downloaded_once(server, events):
    tracks = events[["trk_phi", "trk_pt", "trk_y"]]
    write_tree("small_baskets.root", {"events": tracks}, basket=20)
    settings = {"particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y"}}
    remote = fc.analyze(f"{server.url}/small_baskets.root", settings)
    assert_same(remote, fc.analyze("small_baskets.root", settings))
    assert server.sent < 1.1 * os.path.getsize("small_baskets.root")


def test_patterns_in_urls(server, events):
    write_tree("b.root", {"events": events[:100]})
    assert fc.fill(f"file://{os.getcwd()}/[ab].r*t").events == len(events) + 100
    with pytest.raises(fc.FlowError, match="cannot expand a pattern"):
        fc.fill(f"{server.url}/*.root")


@pytest.mark.parametrize("share", [0.2, 0.5, 0.9])
def test_resuming_repeats_no_pass(server, cli, share):
    settings = config(
        input={"chunk_size": 300},
        reference={"orders": [2], "correction": "flatten"},
        subevents={"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}},
        observables={"plane": "EP(2, A(2), B(2))"},
    )
    Path("a.toml").write_text(settings.to_toml())
    command = ["run", "a.toml", f"{server.url}/a.root", "--checkpoint-every", 0]
    assert cli(*command, "-o", "whole.root").status == 0
    whole = server.sent

    server.sent = 0
    server.fault = lambda number: 404 if server.sent > share * whole else None
    assert cli(*command).status == 2
    server.sent = 0
    server.fault = lambda number: None
    assert "Resumed from" in cli(*command, "--resume").out
    assert server.sent < (1 - share + 0.1) * whole  # a piece is a twelfth of the three passes
    assert_same(fc.finish("flow.root"), fc.finish("whole.root"))
    assert not list(Path().glob("*checkpoint*"))


@pytest.fixture
def xrootd():
    """A real server, its process, and the folder that it serves."""
    pytest.importorskip("XRootD")
    if not shutil.which("xrootd"):
        pytest.skip("there is no XRootD server to start")
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        os.chmod(folder, 0o777)
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        Path(folder, "config").write_text(
            f"all.export {folder} r/o\nall.adminpath {folder}\nall.pidpath {folder}\n"
            "xrd.allow host localhost\n"
        )
        command = ["xrootd", "-p", str(port), "-c", f"{folder}/config"]
        if os.getuid() == 0:
            command += ["-R", "nobody"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=folder) as process:
            try:
                started = re.compile(r"xrootd \S+:\d+ initialization")
                assert "completed" in next(filter(started.search, process.stderr))
                yield f"root://127.0.0.1:{port}/{folder}", process, folder
            finally:
                process.kill()


def test_xrootd(xrootd, events):
    url, _, folder = xrootd
    path = write_tree(f"{folder}/a.root", {"events": events}, basket=300)
    Path(folder, "b").write_text(text_of("jam", make_events(0, count=50)))
    assert_same(fc.analyze(f"{url}/a.root?authz=x"), fc.analyze(path))
    assert_same(fc.analyze(f"x{url}/b"), fc.analyze(f"{folder}/b"))
    with pytest.raises(fc.FlowError, match=r"gone\.root: no such file"):
        fc.fill(f"{url}/gone.root?authz=x")

    for run in (1, 2):
        os.mkdir(f"{folder}/run{run}")
        write_tree(f"{folder}/run{run}/c.root", {"events": events[100 * run : 200 * run]})
    assert fc.fill(f"{url}/*/c*.root?authz=x").events == 300
    os.makedirs(f"{folder}/run2/late")
    write_tree(f"{folder}/run2/late/c.root", {"events": events[400:450]})
    assert fc.fill(f"{url}/run2/**/*.root").events == 250
    os.mkdir(f"{folder}/run2/empty")
    assert fc.fill(f"{url}/run*/**/c.root").events == 350
    with pytest.raises(fc.FlowError, match="no such file"):
        fc.fill(f"{url}/d*.root")


@pytest.mark.parametrize("fate", ["SIGSTOP", "SIGKILL"])
def test_a_frozen_or_dead_xrootd_server_is_given_up(xrootd, events, fate, monkeypatch, caplog):
    monkeypatch.setattr(retrying, "WAITS", (0.01, 0.02, 0.04, 0.08))
    monkeypatch.setattr(retrying, "TIMEOUT", 1.0)
    url, process, folder = xrootd
    write_tree(f"{folder}/a.root", {"events": events}, basket=300)
    take = Job.take

    def take_and_stop_the_server(*arguments):
        take(*arguments)
        process.send_signal(getattr(signal, fate))

    monkeypatch.setattr(Job, "take", take_and_stop_the_server)
    with pytest.raises(fc.FlowError, match="gave up after"):
        fc.fill(f"{url}/a.root", config(input={"chunk_size": 300}))
    assert fate == "SIGKILL" or "did not answer within 1 s" in caplog.text
