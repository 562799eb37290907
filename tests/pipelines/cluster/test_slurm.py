"""A real Slurm of one node, on a test host."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest
from command import COVLAB
from hosts import network, require
from services import FAULTS, wait_until

from covlab.pipelines.cluster.slurm import ATTEMPTS

pytestmark = pytest.mark.slow
CONFIG = """
ClusterName=test
SlurmctldHost=node({address})
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
KillWait=2
NodeName=node NodeAddr={address} CPUs=4 RealMemory=16000
PartitionName=main Nodes=node Default=YES State=UP
"""


@pytest.fixture(scope="module")
def node():
    require("munged", "slurmctld", "slurmd", "sbatch", "squeue", "scancel", "sinfo")
    if os.getuid():
        pytest.skip("slurmd needs root")
    # pytest's own folders have names too long for a socket.
    with TemporaryDirectory() as name, network(folder := Path(name), "node") as (host,):
        (folder / "slurm.conf").write_text(CONFIG.format(folder=folder, address=host.address))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        host.env["SLURM_CONF"] = str(folder / "slurm.conf")
        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        flags = [f"--{flag}={folder}/munge.{suffix}" for flag, suffix in files.items()]
        host.start("munged", "--foreground", "--force", *flags)
        wait_until((folder / "munge.socket").exists)
        logs = {name: folder / f"{name}.log" for name in ("slurmctld", "slurmd")}
        daemons = {name: host.start(name, "-D", log=log) for name, log in logs.items()}

        def idle():
            for name, daemon in daemons.items():
                assert daemon.poll() is None, logs[name].read_text()
            return host.run("sinfo", "--noheader", "--format=%t", status=None).stdout == "idle\n"

        wait_until(idle)
        yield host


def run(node, folder, *words, status=0, env=None):
    slurm = ("cluster=slurm", f"cluster.host={node.address}", "cluster.timeout=200")
    own = f"cluster.slurm.worker_extra_args=['--host','{node.address}']"
    experiment = ("run", "--config-dir", FAULTS, "experiment=faults", "results_dir=.")
    command = ("env", "--chdir", folder, *COVLAB, *experiment, *slurm, own, *words)
    done = node.run(*command, status=status, env={"PYTHONPATH": str(FAULTS), **(env or {})})
    assert "Traceback" not in done.stderr
    return done


def jobs(node, name):
    """The states of this name's jobs, oldest first, once none is left in the queue."""
    ask = ("squeue", "--noheader", f"--name={name}", "--sort=i", "--format=%T")
    wait_until(lambda: not node.run(*ask).stdout, 60)
    return node.run(*ask, "--states=all").stdout.split()


def test_a_job_at_its_wall_time_is_replaced_and_the_last_is_cancelled(node, tmp_path):
    """Slurm's shortest wall time is a minute, so this test mostly sleeps."""
    env = {"FAULT": "hang_once", "MARKER": str(tmp_path / "marker")}
    words = ("cluster.slurm.walltime='00:01:00'", "cluster.slurm.job_name=long")
    assert "Solved 3 of 3 tasks" in run(node, tmp_path, *words, env=env).stdout
    assert jobs(node, "long") == ["TIMEOUT", "CANCELLED"]
    statuses = pd.read_csv(tmp_path / "tables/faults_errors.csv")["status"]
    assert statuses.tolist() == ["converged"] * 3


def test_a_refusal_by_sbatch_stops_the_run(node, tmp_path):
    said = run(node, tmp_path, "cluster.slurm.queue=absent", status=2).stderr
    assert "sbatch failed: sbatch: error: invalid partition specified: absent" in said


def test_jobs_that_give_no_worker_are_not_submitted_for_ever(node, tmp_path):
    words = ("cluster.slurm.python=/bin/false", "cluster.slurm.job_name=bad", "cluster.workers=3")
    said = run(node, tmp_path, *words, status=2).stderr
    assert "ended before its worker joined" in said
    assert (tmp_path / said.split()[-1].rstrip(".")).is_file()  # It names the job's log.
    # If a poll finds only one or two of the three ended, it replaces those before it gives up.
    assert jobs(node, "bad") in [["FAILED"] * (3 + replaced) for replaced in range(ATTEMPTS)]


@pytest.mark.parametrize("name", ["any_class", "adaptive"])
def test_a_sweep_runs_through_any_class_and_adaptively(node, tmp_path, name):
    """The workers lack the user's module."""
    keys = "options" if name == "any_class" else "slurm"
    words = ["cluster=slurm", "cluster.adapt=true"]
    if name == "any_class":
        words = ["cluster=dask", "cluster._target_=dask_jobqueue.SLURMCluster"]
    words += [f"cluster.host={node.address}", "cluster.workers=2", "cluster.timeout=200"]
    words += [
        f"cluster.{keys}.job_name={name}",
        f"cluster.{keys}.worker_extra_args=['--host','{node.address}']",
    ]
    experiment = ("run", "--config-dir", FAULTS, "experiment=faults", "-m", "seed=0,1")
    done = node.run("env", "--chdir", tmp_path, *COVLAB, *experiment, "results_dir=.", *words)
    assert (done.stdout.count("Solved 3 of 3 tasks"), "Traceback" in done.stderr) == (2, False)
    assert len(states := jobs(node, name)) == 2
    assert set(states) <= {"CANCELLED", "COMPLETED"}
