"""Tab completion."""

import pytest
from command import covlab

from covlab.pipelines.cli.completion import completions


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("covlab re", ["report "]),
        ("covlab fit x.csv --tra", ["--transpose "]),
        ("covlab run experiment=mars_p", ["mars_path_time", "mars_prostate"]),
        ("covlab run solver=dtrace,bigq", ["dtrace,bigquic"]),
        ("covlab run data.stand", ["data.standardize="]),
        ("covlab run --config-dir ", []),
    ],
)
def test_completions(line, expected):
    assert set(expected) <= set(completions(line))
    assert len(completions(line)) <= 2 * len(expected)


def test_the_shell_gets_its_script_and_then_its_words(tmp_path):
    assert "complete -o nospace" in covlab("completion", cwd=tmp_path).stdout
    env = {"COMP_LINE": "covlab run scale=sm"}
    assert (
        covlab("completion", "--", "covlab", "sm", "=", cwd=tmp_path, env=env).stdout == "smoke\n"
    )
