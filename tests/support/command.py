"""Run the real `covlab` command."""

import os
import subprocess
import sys

COVLAB = [sys.executable, "-m", "covlab.pipelines"]


def covlab(*words, cwd, status=0, env=None, traceback=False, stdin=""):
    done = subprocess.run(
        [*COVLAB, *map(str, words)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        input=stdin,
        timeout=600,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert ("Traceback" in done.stderr) == traceback, done.stderr
    return done
