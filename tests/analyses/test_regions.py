import os
import re
import subprocess
import sys
import threading
import time
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
import tomli_w
from distributed import Client, LocalCluster

import epidence
from epidence import InputError
from epidence.analyses.regions import pose_region
from epidence.api.inputs import open_model, open_source
from epidence.posterior.window import Choices
from outbreaks import posed

MODEL = 'extends = "sir"\n[parameters]\ngamma = 0.5\n[observe]\nactive = false\n'
CASES = np.array([0] * 12 + [2, 5, 14, 40, 95, 160, 170, 120, 60, 30, 15, 6]).cumsum()
QUICK = {"draws": 100, "seed": 1, "progress": False}


def regional(**cases):
    dates = pd.date_range("2021-03-01", periods=len(CASES))
    return pd.concat(pd.DataFrame({"date": dates, "region": name, "confirmed": own}) for name, own in cases.items())


def test_regions_are_fitted_apart_summed_up_and_resumed(write, command, tmp_path):
    hostile, out = "../<b>=Up", tmp_path / "all" / "run"
    table = regional(**{"North": CASES, hostile: np.r_[CASES[2:], 720, 721], "Tiny": CASES // 100, "Vast": CASES * 10})
    words = ["fit", write("m.toml", MODEL), write("d.csv", table.to_csv(index=False)), "--by-region", "--out", out]
    words += ["--draws", 200, "--workers", 1]
    code, text, _ = command(*words)
    rows = pd.read_csv(out / "regions.csv", index_col="region")
    assert (code, "more than the population" in text) == (3, True)
    assert re.search("North.*: The population, 763, is the model file's default", text)
    assert rows["verdict"][["Tiny", "Vast"]].tolist() == ["too few cases", "error"]
    assert rows["start"][["North", hostile]].tolist() == ["2021-03-13", "2021-03-11"]
    assert [path.name for path in out.parent.iterdir()] == ["run"]
    page = (out / "report.html").read_text()
    links = [out / unquote(link) for link in re.findall(r'<a href="(.*?)"', page)]
    assert ([link.parent.parent for link in links if link.is_file()], "<b>" in page) == ([out, out], False)
    north = epidence.load(out / "North")
    assert rows["R0"]["North"] == pytest.approx(north.summary["median"]["R0"], rel=1e-5)

    kept = (out / rows["folder"][hostile] / "run.json").stat().st_mtime_ns
    (out / "North" / "posterior.nc").unlink()
    assert "Fitting 1 of 4 regions" in command(*words)[2]
    assert (out / rows["folder"][hostile] / "run.json").stat().st_mtime_ns == kept
    assert epidence.load(out / "North").summary.equals(north.summary)
    for other in (["--set", "gamma=0.4"], ["--end", "2021-03-22"]):
        code, _, message = command(*words, *other)
        assert (code, "--force" in message) == (2, True)
    assert "for each region" in command("report", out)[2]


@pytest.mark.parametrize("start", [None, "2021-03-02"])
def test_a_region_is_posed_as_it_would_be_alone(start):
    table = regional(North=CASES, South=np.r_[CASES[4:], [720] * 4]).assign(population=[900] * 24 + [2000] * 24)
    model = open_model("seir")
    for name in ("North", "South"):
        _, (problem, _) = pose_region(model, open_source(table, [model]).counts(name), Choices(start))
        alone = posed("seir", table, region=name, start=start)
        assert (problem.observations.digest, problem.population) == (alone.observations.digest, alone.population)


def test_a_file_without_regions_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no regions"):
        epidence.fit_regions("sir", "boarding-school", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.fixture
def cluster(tmp_path):
    """A client of a scheduler on loopback, and two worker processes that nothing starts again."""
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as scheduler:
        words = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address, "--no-nanny"]
        words += ["--no-dashboard", "--host=127.0.0.1", "--nthreads=1", f"--local-directory={tmp_path}"]
        workers = [subprocess.Popen([*words, f"--name=w{i}"], stderr=subprocess.DEVNULL) for i in range(2)]
        try:
            with Client(scheduler, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=60)
                yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_no_region_is_lost_when_a_worker_dies(write, cluster, tmp_path):
    (client, workers), interrupted = cluster, []
    model, table = write("m.toml", MODEL), regional(**dict.fromkeys("ABCD", CASES))
    (victim,) = (address for address, pid in client.run(os.getpid).items() if pid == workers[0].pid)

    def end_a_busy_worker():
        deadline = time.monotonic() + 120
        while not interrupted and time.monotonic() < deadline:
            time.sleep(0.05)
            interrupted.extend(client.call_stack().get(victim, ()))
        workers[0].kill()

    (killer := threading.Thread(target=end_a_busy_worker)).start()
    found = epidence.fit_regions(model, table, out=tmp_path / "run", scheduler=client.scheduler.address, **QUICK)
    killer.join()
    assert (len(interrupted), len(client.nthreads())) == (1, 1)
    assert found.table["folder"].tolist() == list("ABCD")
    assert all(epidence.load(tmp_path / "run" / name).record["settings"]["region"] == name for name in "ABCD")


def test_reproduce_writes_a_page_of_regions(write, tmp_path, monkeypatch):
    data = write("d.csv", regional(North=CASES, Tiny=CASES // 100).to_csv(index=False))
    entry = {"model": str(write("m.toml", MODEL)), "data": str(data), "vary": []}
    (tmp_path / "papers").mkdir()
    write("papers/all.toml", tomli_w.dumps({"title": "All", "introduction": "Two regions.", "regions": entry}))
    monkeypatch.setattr("epidence.api.papers.bundled", lambda _: tmp_path)
    (page,) = epidence.reproduce(out=tmp_path / "results", runs=tmp_path / "runs", progress=False)
    median = epidence.load(tmp_path / "runs" / "all" / "North").summary["median"]["R0"]
    assert re.search(rf"North .* {median:.2f} \(.*\n.*Tiny .* too few cases", page.read_text())
    assert (tmp_path / "results" / "all" / "01.png").is_file()
