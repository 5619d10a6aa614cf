import operator
import socket

import pytest
from distributed import LocalCluster

from epidence import InputError
from epidence.analyses.executor import run_tasks


@pytest.mark.filterwarnings("ignore")
def test_a_failing_task_does_not_stop_the_rest_on_an_existing_cluster():
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        found = dict(run_tasks(operator.truediv, {"a": (1, 2), "b": (1, 0)}, scheduler=cluster.scheduler_address))
    assert found["a"] == 0.5
    assert isinstance(found["b"], ZeroDivisionError)


@pytest.mark.filterwarnings("ignore")
def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("epidence.analyses.executor._CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler"):
            list(run_tasks(abs, {0: (1,)}, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}"))
