"""Run the `covlab` command: in the test's process, or in one of its own."""

import io
import os
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from unittest.mock import patch

from covlab.pipelines.cli import main

COVLAB = [sys.executable, "-m", "covlab.pipelines"]


def covlab(*words, cwd, status=0, env=None, traceback=False, stdin=""):
    """In this process. A run that says nothing of its cluster is serial."""
    words = list(map(str, words))
    if words[0] == "run" and not any(word.startswith("cluster") for word in words):
        words.append("cluster=serial")
    out, err = io.StringIO(), io.StringIO()
    with (
        chdir(cwd),
        patch.dict(os.environ, env or {}),
        patch("sys.stdin", io.StringIO(stdin)),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        done = subprocess.CompletedProcess(words, main(words), out.getvalue(), err.getvalue())
    return _checked(done, status, traceback)


def launched(*words, cwd, status=0, env=None, traceback=False, stdin=""):
    done = subprocess.run(
        [*COVLAB, *map(str, words)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        input=stdin,
        timeout=600,
    )
    return _checked(done, status, traceback)


def _checked(done, status, traceback):
    assert done.returncode == status, done.stdout + done.stderr
    assert ("Traceback" in done.stderr) == traceback, done.stderr
    return done
