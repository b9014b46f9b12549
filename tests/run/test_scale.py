"""Every way of running gives the single process's result."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from helpers import assert_same, config, spoil_last_basket, write_tree

import flowcumulants as fc
from flowcumulants.analysis import filling
from flowcumulants.api import start
from flowcumulants.core import limits
from flowcumulants.executors import local
from flowcumulants.executors.job import Job
from flowcumulants.executors.options import Options


@pytest.fixture(scope="module")
def settings(full_config):
    """With a fraction of ⟨M⟩, which must be settled once for all workers."""
    return full_config.replace(
        input={"chunk_size": 50}, reference={"multiplicity": 0.7}, events={"rotate": True}
    )


@pytest.fixture(scope="module")
def expected(files, settings):
    return fc.analyze(files, settings)


@pytest.fixture
def corrupt(events, tmp_path):
    spoil_last_basket(
        path := write_tree(tmp_path / "bad.root", {"events": events[:300]}, basket=50)
    )
    return path


def test_local_workers(files, events, settings, expected, corrupt, monkeypatch):
    here, process = [], Job.process

    def slowly(job, piece, total):
        here.append(piece)
        time.sleep(0.05)
        return process(job, piece, total)

    fc.fill(files, settings, workers=2)
    from loky import get_reusable_executor

    get_reusable_executor(reuse=True).submit(local.warm_up, "numba").result()
    monkeypatch.setattr(Job, "process", slowly)
    assert_same(fc.analyze(files, expected.config, workers=2), expected)
    assert len(here) < 24  # the other process took some of the pieces
    monkeypatch.undo()
    assert_same(fc.analyze(events, expected.config, workers=2), expected)
    assert_same(
        fc.analyze([corrupt, *files], expected.config, workers=2, skip_bad_files=True), expected
    )
    with pytest.raises(fc.FlowError, match="bad.root"):
        fc.analyze([corrupt, *files], expected.config, workers=2)


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_dask(client, files, settings, expected, corrupt, cli):
    assert_same(fc.analyze(files, settings, client=client), expected)
    Path("a.toml").write_text(expected.config.to_toml())
    assert (
        cli(
            "run",
            "a.toml",
            "bad.root",
            *files,
            "--scheduler",
            client.scheduler.address,
            "--skip-bad-files",
        ).status
        == 0
    )
    assert_same(fc.finish("flow.root"), expected)
    assert (
        "bad.root" in cli("run", "a.toml", "bad.root", "--scheduler", client.scheduler.address).err
    )


def test_a_cluster_that_starts_empty_gets_all_tasks_at_once(events, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    files = [write_tree(tmp_path / "a.root", {"events": events[:300]}, basket=4)]
    settings = config(input={"chunk_size": 4}, reference={"orders": [2]})
    waiting = []

    def start_a_worker_once_tasks_wait(cluster):
        while not waiting or waiting[-1] < 75 and len(waiting) < 600:
            waiting.append(len(cluster.scheduler.tasks))
            time.sleep(0.05)
        cluster.scale(1)

    with (
        distributed.LocalCluster(
            n_workers=0, processes=False, protocol="tcp", **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        threading.Thread(target=start_a_worker_once_tasks_wait, args=[cluster]).start()
        assert_same(fc.analyze(files, settings, client=client), fc.analyze(files, settings))
    assert waiting[-1] >= 75  # one for each piece


def test_the_limit_on_the_sums_counts_variations_and_holds_as_they_grow(events, monkeypatch):
    bins = {"all": {"pt": {"bins": 200, "start": 0, "stop": 2}}}
    plain = config(differential=bins)
    size = fc.fill(events, plain).contents.bytes
    monkeypatch.setattr(filling, "_BYTES_AT_ONCE", size // 4)
    monkeypatch.setattr(limits, "SUMS_BYTES", 3 * size)
    cuts = {f"v{i}": {"reference": {"cut": f"pt > 0.{i}"}} for i in range(1, 9)}
    with pytest.raises(fc.FlowError, match="with all variations; the limit"):
        fc.fill("never opened.root", plain.replace(variations=cuts))

    by_run = plain.replace(events={"run": "floor(cent)"})
    with pytest.raises(fc.FlowError, match="set acceptance.pool = true"):
        fc.fill(events, by_run)
    assert fc.fill(events, by_run.replace(acceptance={"pool": True, "maps": False})).events == 1200


def test_one_share_of_progress_covers_all_passes(files):
    reports = []
    settings = config(
        events={"centrality": {"value": "cent", "percentiles": [0, 50, 100]}},
        reference={"correction": "flatten"},
    )
    start(files, settings, Options(progress=lambda *report: reports.append(report))).run()
    labels, shares = zip(*reports, strict=True)
    assert len(set(labels)) == 4 and labels[-1] == "reading"
    assert list(shares) == sorted(shares) and shares[-1] == pytest.approx(1)
    assert 0.2 < shares[labels.index("reading")] < 0.5


@pytest.mark.slow
def test_a_dask_worker_dies_mid_run(client, files, settings, expected, tmp_path):
    from distributed import WorkerPlugin

    marker = str(tmp_path / "killed")

    class Killer(WorkerPlugin):
        finished = 0

        def transition(self, key, start, finish, **details):
            self.finished += start == "executing" and "flowcumulants" in str(key)
            if self.finished == 5:  # it holds results that nobody else has
                with contextlib.suppress(FileExistsError):
                    os.mkdir(marker)
                    os._exit(1)

    client.register_plugin(Killer())
    results = fc.analyze(files, settings, client=client)
    assert os.path.exists(marker)
    assert_same(results, expected)
    assert results.account == expected.account


@pytest.mark.parametrize(
    ("executor", "schema"),
    [
        ("Iterative", "BaseSchema"),
        ("Iterative", "NanoAODSchema"),
        ("Futures", "NanoAODSchema"),
        ("Dask", "BaseSchema"),
    ],
)
@pytest.mark.filterwarnings("ignore:Missing cross-reference", "ignore:Missing event_ids")
def test_coffea(executor, schema, events, settings, expected, tmp_path, request):
    processor, nanoevents = (
        pytest.importorskip("coffea.processor"),
        pytest.importorskip("coffea.nanoevents"),
    )
    tracks = ak.zip({name: events[f"trk_{name}"] for name in ("phi", "pt", "y", "pid")})
    columns = {
        "trk": tracks,
        "cent": events.cent,
        "run": events.run,
        "luminosityBlock": events.run,
        "event": events.run,
    }
    path = write_tree(tmp_path / "nano.root", {"events": columns})
    options = {
        "Futures": {"workers": 2},
        "Dask": executor == "Dask" and {"client": request.getfixturevalue("client")},
    }
    runner = processor.Runner(
        getattr(processor, f"{executor}Executor")(status=False, **options.get(executor, {})),
        schema=getattr(nanoevents, schema),
        chunksize=250,
    )
    output = runner(
        {"toy": {"files": [path], "treename": "events"}},
        processor_instance=fc.FlowProcessor(settings, sample=path),
    )
    assert_same(fc.finish(output), expected)
    with pytest.raises(fc.FlowError, match="counted twice"):
        output["toy"] + fc.fill(path, expected.config)


@pytest.mark.filterwarnings("ignore")
def test_the_files_that_coffea_skips_are_listed(files, expected, tmp_path):
    processor, nanoevents = (
        pytest.importorskip("coffea.processor"),
        pytest.importorskip("coffea.nanoevents"),
    )
    runner = processor.Runner(
        processor.IterativeExecutor(status=False), schema=nanoevents.BaseSchema, skipbadfiles=True
    )
    names = [*files, str(tmp_path / "gone.root")]
    output = runner(
        {"toy": {"files": names, "treename": "events"}},
        processor_instance=fc.FlowProcessor(expected.config),
    )
    with pytest.raises(fc.FlowError, match=r"(?s)1 of the 4 expected.*gone.root: not read"):
        fc.finish(output, expect=names)
    assert_same(fc.finish(output, expect=files), expected)


def test_a_processor_needs_numbers_or_a_sample(settings):
    pytest.importorskip("coffea")
    with pytest.raises(fc.FlowError, match="reference.multiplicity.*sample="):
        fc.FlowProcessor(settings)


def test_a_killed_run_resumes(cli, files, expected):
    Path("a.toml").write_text(expected.config.replace(input={"chunk_size": 5}).to_toml())
    arguments = ["run", "a.toml", *files, "--checkpoint-every", "0"]
    with subprocess.Popen([sys.executable, "-m", "flowcumulants", *arguments]) as process:
        while process.poll() is None and not os.path.exists("flow.root.checkpoint"):
            time.sleep(0.01)
        process.kill()
    assert not os.path.exists("flow.root")
    saved = fc.finish("flow.root.checkpoint").account["events"]["read"]
    assert 0 < saved < expected.account["events"]["read"]
    assert "other files" in cli("run", "a.toml", files[1], "--resume").err
    assert "another analysis" in cli(*arguments, "--resume", "--no-rotate").err
    assert "Resumed from a checkpoint" in cli("run", "a.toml", *files, "--resume").out
    assert_same(fc.finish("flow.root"), expected)
    assert not os.path.exists("flow.root.checkpoint")


def test_a_dask_worker_adds_its_shares_as_it_goes(events, settings):
    """Otherwise it holds the sums of all of them."""
    distributed = pytest.importorskip("distributed")
    small_pieces = fc.Config.load(settings).replace(input={"chunk_size": 10})
    options = {"n_workers": 0, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with (
        distributed.Client(**options, host="127.0.0.1", dashboard_address=None) as client,
        distributed.get_task_stream(client) as stream,
    ):
        threading.Timer(2, client.cluster.scale, [1]).start()  # once all tasks are waiting
        fc.fill(events[:480], small_pieces, client=client)
    change = {"flowcumulants": 1, "_add": -4}
    steps = np.array([change.get(task["key"].split("-")[0], 0) for task in stream.data])
    assert len(steps) > 60 and np.cumsum(steps).max() <= 7
