"""A key follows the user's code, and a seed does not."""

import sys

import numpy as np
import pytest

from covlab.pipelines.config.schema import DataConfig
from covlab.pipelines.config.targets import WrongCopy, checked_function, load_code
from covlab.pipelines.data import source
from covlab.pipelines.data.source import Source

MODEL = "def draw(rng, n, p):\n    return rng.standard_normal((n, p))\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    yield write
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(getattr(module, "__spec__", "")):
            del sys.modules[name]


def test_an_edit_changes_a_models_key_and_not_its_samples(write):
    found = []
    for comment in ("", "# A comment.\n"):
        write("my_model.py", comment + MODEL)
        model = Source.of(DataConfig(_target_="my_model.draw", n=4, p=3))
        found.append((model.key, model.draw(0, 0).X))
    assert found[0][0] != found[1][0]
    assert np.array_equal(found[0][1], found[1][1])


def test_a_generators_version_changes_its_key_and_not_its_samples(monkeypatch):
    config = DataConfig(_target_="covlab.pipelines.data.models.banded", params={"bands": [0.2]})
    first = Source.of(config)
    monkeypatch.setitem(source.GENERATOR_VERSIONS, config._target_, 2)
    second = Source.of(config)
    assert first.key != second.key
    assert np.array_equal(first.draw(0, 0).X, second.draw(0, 0).X)


@pytest.mark.parametrize(
    ("wrapper", "file"),
    [
        ("import algo\ndef f(): return algo.VALUE", "algo.py"),
        ("from algo import VALUE\ndef f(): return VALUE", "algo.py"),
        ("def f():\n    import algo\n    return algo.VALUE", "algo.py"),
        ("import middle\ndef f(): return middle.VALUE", "algo.py"),
        ("import importlib\ndef f(): return importlib.import_module('algo').VALUE", "algo.py"),
        ("from lib import deep\ndef f(): return deep.VALUE", "lib/deep.py"),
        ("from lib.inner.near import VALUE\ndef f(): return VALUE", "lib/deep.py"),
    ],
)
def test_an_edit_to_any_imported_module_changes_the_key_and_the_code_that_runs(
    write, wrapper, file
):
    write("wrap.py", wrapper)
    write("middle.py", "from algo import *")
    write("lib/inner/near.py", "from ..deep import VALUE")
    write(file, "VALUE = 1")
    before = load_code("wrap.f")
    assert checked_function("wrap.f", before)() == 1
    write("unrelated.py", "VALUE = 3")
    assert load_code("wrap.f") == before
    write(file, "VALUE = 2")  # The same size, and most likely the same second.
    after = load_code("wrap.f")
    assert checked_function("wrap.f", after)() == 2
    with pytest.raises(WrongCopy, match=file.removesuffix(".py").replace("/", ".")):
        checked_function("wrap.f", before)


def test_a_script_beside_the_module_and_a_packages_version_are_in_the_key(write):
    write("wrap.py", "import networkx\ndef f(): return 'fit.R'")
    write("fit.R", "1")
    before = load_code("wrap.f")
    assert before["networkx"] == f"version {sys.modules['networkx'].__version__}"
    write("fit.R", "2")
    assert load_code("wrap.f") != before


def test_other_data_under_the_same_name_is_refused(tmp_path):
    np.save(tmp_path / "X.npy", np.eye(3))
    data = Source.of_data_set("numpy.load", {"file": str(tmp_path / "X.npy")}, {})
    np.save(tmp_path / "X.npy", 2 * np.eye(3))
    with pytest.raises(WrongCopy, match="not the data that this run was planned with"):
        data.draw(0, 0)
