"""How a task's error reaches the user, from a worker and from this process."""

import json
import os
import traceback
from contextlib import closing
from dataclasses import dataclass
from importlib import import_module

import pytest
from threadpoolctl import threadpool_info

from covlab.pipelines.cluster.execute import Failure
from covlab.pipelines.cluster.start import Clusters
from covlab.pipelines.cluster.stream import Stream
from covlab.pipelines.cluster.tracebacks import user_traceback
from covlab.pipelines.config.cluster import ClusterConfig
from covlab.pipelines.store import Entry, store_at
from covlab.pipelines.tasks.base import Task
from covlab.pipelines.tasks.catalogue import Catalogue
from covlab.solvers.numerics import validation

SERIAL = ClusterConfig("serial")


@dataclass(frozen=True)
class Call(Task):
    kind = "scores"
    title = "a call"
    name: str
    function: object

    def identity(self):
        return self.name

    def compute(self, inputs):
        return Entry({}, {"value": self.function()})


@pytest.fixture
def store(tmp_path):
    return store_at(tmp_path).open()


def users_function():
    return json.loads("{")


@dataclass
class Wanted:
    task: Task
    failures: dict

    def uses(self, addresses):
        pass

    def computed(self, task, warnings):
        pass

    def reached(self, outcomes):
        self.failures |= {
            name: each for name, each in outcomes.items() if isinstance(each, Failure)
        }


def run(config, store, *tasks):
    failures = {}
    with Clusters() as clusters, closing(clusters.workers(config, store)) as workers:
        list(Stream(Catalogue(store), workers).complete(Wanted(task, failures) for task in tasks))
    return failures


FAILING = """
import json
from covlab.pipelines.tasks.base import Task

class Failing(Task):
    kind, title = "scores", "failing"
    def identity(self): return 0
    def compute(self, inputs): return json.loads("{")
"""


def test_a_workers_failure_shows_the_frames_from_the_users_code_on(store, tmp_path, monkeypatch):
    (tmp_path / "failing_task.py").write_text(FAILING)
    monkeypatch.syspath_prepend(tmp_path)
    task = import_module("failing_task").Failing()
    (failure,) = run(ClusterConfig(workers=1), store, task).values()
    lines = failure.traceback.splitlines()
    assert lines[1] == f'  File "{tmp_path}/failing_task.py", line 8, in compute'
    assert "json/decoder.py" in failure.traceback
    assert lines[-1].startswith("json.decoder.JSONDecodeError")


def test_an_error_that_never_met_the_users_code_has_no_traceback():
    with pytest.raises(ValueError, match="whole number") as caught:
        validation.integer("n", -1, 0)
    assert "test_execute.py" in user_traceback(caught.value)
    assert user_traceback(caught.value.with_traceback(caught.tb.tb_next)) == ""


def test_a_wrapped_error_and_one_from_another_process_keep_their_frames():
    with pytest.raises(json.JSONDecodeError) as caught:
        users_function()
    wrapped, remote = ValueError("wrapped"), ValueError("remote")
    wrapped.__cause__ = caught.value
    heading, *frames = traceback.format_exception(caught.value)
    library = f'  File "{pytest.__file__}", line 1, in main\n'
    remote.remote_traceback = "".join([heading, library, *frames])
    assert user_traceback(wrapped) == user_traceback(remote) == "".join([heading, *frames])


def test_serial_tasks_run_here_in_order_and_an_error_comes_through_unchanged(store):
    seen, error = [], KeyError("mine")

    def look():
        seen.append(len(seen))
        return [os.getpid(), seen[-1], max(each["num_threads"] for each in threadpool_info())]

    def fail():
        raise error

    tasks = [Call("first", look), Call("second", look), Call("bad", fail), Call("late", look)]
    with pytest.raises(KeyError) as caught:
        run(SERIAL, store, *tasks)
    assert caught.value is error
    assert caught.traceback[-1].name == "fail"
    stored = [store.read(r.address).attrs["value"] for r in Catalogue(store).stored(tasks).values()]
    assert stored == [[os.getpid(), 0, 1], [os.getpid(), 1, 1]]


def test_a_serial_task_with_a_damaged_input_is_a_failure(store):
    (failure,) = run(SERIAL, store, Call("reads", lambda: store.read("fits/gone"))).values()
    assert failure.damaged == "fits/gone"
