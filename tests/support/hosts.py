"""Test hosts: Linux namespaces on a network of their own, which has no way out.

A host's processes, mounts and links end with it, so nothing is left to clean up.
"""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

UNSHARE = [
    "unshare",
    "--net",
    "--mount",
    "--uts",
    "--pid",
    "--fork",
    "--kill-child",
    "--mount-proc",
]
PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"


def require(*programs):
    if missing := [name for name in programs if not shutil.which(name, path=PATH)]:
        pytest.skip(f"needs the programs {', '.join(missing)}")


class Host:
    def __init__(self, name, number, folder, stack):
        self.name, self.address, self.folder, self.stack = name, f"10.77.0.{number}", folder, stack
        self.env = {"PATH": PATH, "no_proxy": "*", "NO_PROXY": "*", "OPENBLAS_NUM_THREADS": "1"}
        # The shell reaps orphans. Its sleep ends the host even if the test is killed.
        script = f"hostname {name}; echo ready; sleep 900 & wait"
        holder = subprocess.Popen([*UNSHARE, "sh", "-c", script], stdout=subprocess.PIPE)
        stack.enter_context(holder)
        stack.callback(holder.kill)
        assert holder.stdout.readline() == b"ready\n"
        self.pid = psutil.Process(holder.pid).children()[0].pid
        self.run("ip", "link", "set", "lo", "up")

    def _command(self, words, env):
        enter = ["nsenter", "--target", self.pid, "--net", "--mount", "--uts", "--pid"]
        words = [*enter, "env", "--chdir", self.folder, *words]
        return {"args": list(map(str, words)), "env": os.environ | self.env | (env or {})}

    def run(self, *words, env=None, status=0):
        """`status=None` accepts any."""
        command = self._command(words, env)
        done = subprocess.run(**command, capture_output=True, text=True, timeout=400)
        assert status in (None, done.returncode), done.stdout + done.stderr
        return done

    def start(self, *words, env=None, log=None):
        """A process that ends with the host. Its output goes to the file `log`, if given."""
        output = self.stack.enter_context(log.open("w")) if log else subprocess.DEVNULL
        process = subprocess.Popen(**self._command(words, env), stdout=output, stderr=output)
        self.stack.callback(self._end, process)
        return process

    def _end(self, process):
        # nsenter must outlive its child, or the host would wait for an orphan that it cannot reap.
        for child in psutil.Process(process.pid).children() if process.poll() is None else []:
            child.kill()
        process.wait()

    def python(self, module, *words, **options):
        return self.start(sys.executable, "-m", module, *words, **options)

    def listens(self, port):
        return bool(self.run("ss", "-Hltn", f"sport = :{port}").stdout)

    def hide_folder(self):
        """Give the host an empty working folder of its own. Returns the test's way into it."""
        self.run("mount", "-t", "tmpfs", "none", self.folder)
        return Path(f"/proc/{self.pid}/root{self.folder}")


@contextmanager
def network(folder, *names):
    """Hosts that work in `folder`. The first has the switch, with a port named after each other."""
    require("unshare", "nsenter", "ip", "ss")
    trial = [*UNSHARE, "sh", "-c", "ip link add x0 type bridge && ip link add x1 type veth"]
    tried = subprocess.run(trial, capture_output=True, text=True, env={"PATH": PATH})
    if tried.returncode:
        pytest.skip(f"this system does not let a test make hosts: {tried.stderr.strip()}")
    with ExitStack() as stack:
        hub, *others = (Host(name, i, folder, stack) for i, name in enumerate(names, 1))
        hub.run("ip", "link", "add", "net0", "type", "bridge")
        for host in others:
            # The far end is made from outside, where the other host's process can be named.
            link = f"link add {host.name} netns {hub.pid} type veth peer name net0 netns {host.pid}"
            subprocess.run(["ip", *link.split()], check=True, env={"PATH": PATH})
            hub.run("ip", "link", "set", "dev", host.name, "master", "net0", "up")
        for host in (hub, *others):
            host.run("ip", "address", "add", f"{host.address}/24", "dev", "net0")
            host.run("ip", "link", "set", "net0", "up")
        yield hub, *others
