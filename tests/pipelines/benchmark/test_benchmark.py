"""The benchmark's machinery. No test holds a time to a target."""

import pytest
from command import covlab
from small_cases import time_peer

from covlab.pipelines.benchmark.timing import isolated


@pytest.mark.slow
def test_a_case_gives_a_table_and_a_plot(tmp_path):
    done = covlab("benchmark", "dtrace_2000", "--markdown", "--plot", "p.png", cwd=tmp_path)
    rows = [line.strip("| ").split(" | ") for line in done.stdout.splitlines() if "Model 1" in line]
    assert [row[1] for row in rows] == ["dtrace", "mars"]
    for _, _, against, seconds, ratio, residual, _ in rows:
        assert float(ratio) == pytest.approx(float(seconds) / float(against.split()[-2]), rel=0.02)
        assert float(residual) <= 1e-4
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_peer_is_timed_at_our_accuracy_or_stopped():
    (timing,) = isolated(time_peer, "likelihood_60", "sklearn", 600)
    assert (timing.stopped, timing.residual <= 1e-4) == (False, True)
    (timing,) = isolated(time_peer, "likelihood_500", "sklearn", 0.001)
    assert (timing.stopped, timing.seconds) == (True, 0.001)
