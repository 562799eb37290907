"""Run the real `covlab` command."""

import os
import subprocess
import sys

COVLAB = [sys.executable, "-m", "covlab.pipelines"]


def covlab(*words, cwd, status=0, env=None):
    done = subprocess.run(
        [*COVLAB, *map(str, words)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done
