"""Real worker processes and a real Dask cluster on this machine, and what killing them does."""

import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

import dask
import psutil
import pytest
from distributed import LocalCluster

from LesionSuiteLib.batch.dask_cluster import connected, map_on_cluster
from LesionSuiteLib.batch.workers import Crash, map_in_processes
from support.cohorts import behave, write_cohort

pytestmark = pytest.mark.usefixtures("outside_slicer")
needs_pipes = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="a named pipe holds the worker still")


def until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def contents(folder):
    """Every result file. The workbook holds the time of writing, and the ledger the order of finishing."""
    files = [path for path in folder.rglob("*") if path.is_file() and path.suffix not in (".xlsx", ".jsonl")]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def command_line(table, output, *words):
    return [sys.executable, "-m", "LesionSuiteLib", "batch", table, "compare", "-o", output, *words]


def local_cluster(**options):
    """On loopback and without a dashboard; the health routes that remain take a free port."""
    return LocalCluster(
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        **options,
    )


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("cohort"), 3)


@pytest.fixture(scope="module")
def serial(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    subprocess.run(command_line(table, folder, "--workers", "1"), check=True)
    return contents(folder)


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(n_workers=2, threads_per_worker=1) as running:
        yield running


def test_results_are_identical_serially_in_parallel_and_on_dask(cli, table, serial, cluster):
    assert {"statistics.csv", "tertiles.csv", "cases/003/lesions.nii.gz"} <= set(serial)
    assert contents(cli("batch", table, "compare", "--workers", "2").folder) == serial
    assert contents(cli("batch", table, "compare", "--scheduler", cluster.scheduler_address).folder) == serial


def test_a_dead_or_hanging_worker_costs_only_its_own_call(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    values = dict(map_in_processes(behave, ["chatter", "plain", "exit", "after"], workers=1))
    assert values["exit"] == Crash("its worker process died (exit code 7).")
    assert values["chatter"][1] == values["plain"][1] != values["after"][1]
    assert values["after"][2] == "1"
    assert not psutil.pid_exists(values["after"][1])
    ((_, late),) = map_in_processes(behave, ["hang"], workers=1, time_limit_s=0.1)
    assert late == Crash("it took longer than the time limit.", worth_retrying=False)


def test_giving_up_on_a_run_ends_its_busy_workers():
    before = set(psutil.Process().children())
    values = map_in_processes(behave, ["hang", "plain"], workers=2)
    assert next(values)[0] == "plain"
    values.close()
    assert set(psutil.Process().children()) <= before


def test_a_crash_on_dask_spares_its_worker_and_nothing_lingers(cluster):
    with connected(cluster.scheduler_address) as client:
        workers = client.run(os.getpid)
        values = dict(map_on_cluster(behave, ["exit", "plain"], client=client))
        assert client.run(os.getpid) == workers
    assert values["exit"] == Crash("its worker process died (exit code 7).")
    assert not psutil.pid_exists(values["plain"][1])


def test_losing_the_scheduler_fails_the_calls_instead_of_hanging():
    with local_cluster(n_workers=0) as empty, connected(empty.scheduler_address) as client:
        closing = threading.Thread(target=lambda: until(lambda: empty.scheduler.tasks) and empty.close())
        closing.start()
        for _ in range(2):
            ((_, value),) = map_on_cluster(behave, ["plain"], client=client)
            assert isinstance(value, Crash)
        closing.join()


def test_a_silent_scheduler_or_missing_dask_is_refused(cli, table, monkeypatch):
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        silent.bind(("127.0.0.1", 0))
        words = ("batch", table, "compare", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
        run = cli(*words)
        assert run.code == 2 and "no Dask scheduler answers" in run.err and not run.folder.exists()
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "dask[distributed]" in cli(*words).err


class Held:
    """A copy of the cohort whose second case stands still for as long as its mask is a named pipe."""

    def __init__(self, table, folder):
        self.table = shutil.copytree(table.parent, folder) / table.name
        self.mask = folder / "002" / "a.nii.gz"
        self.real = self.mask.rename(folder / "real")
        os.mkfifo(self.mask)

    def reached(self):
        """Wait until a worker reads the pipe, and return the end that keeps it waiting."""

        def writing_end():
            with suppress(OSError):
                return os.fdopen(os.open(self.mask, os.O_WRONLY | os.O_NONBLOCK), "wb")

        return until(writing_end)

    def release(self):
        self.real.replace(self.mask)

    def kill_reader(self, parent, *, release):
        """Kill the only worker of a run."""
        with self.reached():
            (worker,) = psutil.Process(parent.pid).children()
            if release:
                self.release()
            worker.kill()
            until(lambda: not worker.is_running())


@pytest.fixture
def start():
    started = []

    def run(*words):
        started.append(subprocess.Popen(command_line(*words), stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.communicate()


@needs_pipes
def test_killing_a_run_and_a_worker_loses_nothing(cli, start, table, serial, tmp_path):
    held, output = Held(table, tmp_path / "cohort"), tmp_path / "out"
    first = start(held.table, output, "--workers", "1")
    assert "001 done" in first.stderr.readline()
    with held.reached():
        rival = cli("batch", held.table, "compare", output=output)
        assert rival.code == 2 and "another batch is running" in rival.err
        (orphan,) = psutil.Process(first.pid).children()
        first.kill()
        until(lambda: is_gone(orphan))
    finished = (output / "cases/001/summary.json").stat().st_mtime_ns
    second = start(held.table, output, "--workers", "1")
    held.kill_reader(second, release=True)
    assert second.wait() == 0
    assert (output / "cases/001/summary.json").stat().st_mtime_ns == finished
    assert contents(output) == serial


@needs_pipes
def test_a_case_that_always_kills_its_worker_fails_alone(start, table, tmp_path, rows_of):
    held = Held(table, tmp_path / "cohort")
    run = start(held.table, tmp_path / "out", "--workers", "1")
    for _ in range(2):
        held.kill_reader(run, release=False)
    assert run.wait() == 1
    cases = rows_of(tmp_path / "out" / "cases.csv")
    assert [row["status"] for row in cases] == ["ok", "failed", "ok"] and "died" in cases[1]["error"]


@needs_pipes
def test_killing_a_dask_worker_loses_nothing(start, table, serial, cluster, tmp_path):
    held = Held(table, tmp_path / "cohort")
    run = start(held.table, tmp_path / "out", "--scheduler", cluster.scheduler_address)
    with held.reached():
        held.release()
        workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
        orphans = [child for worker in workers for child in worker.children()]
        for worker in workers:
            worker.kill()
        assert orphans and until(lambda: all(map(is_gone, orphans)))
    assert run.wait() == 0
    assert contents(tmp_path / "out") == serial
