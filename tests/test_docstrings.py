"""Each public name has an example in its docstring, and the example is right."""

import doctest

import numpy as np
import pytest

import sword_nb as sw

PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in (sw, sw.baselines, sw.evaluation, sw.datasets, sw.synthetic)
    for name in module.__all__
    if callable(thing := getattr(module, name))
}
DATASET_OF = {name: name for name in sw.datasets.NAMES} | {"links": "flights_nyc_2013"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_in_a_docstring(name, tmp_path, monkeypatch):
    thing = PUBLIC[name]
    if thing.__name__ in DATASET_OF and not sw.datasets.available(DATASET_OF[thing.__name__]):
        pytest.skip(f"needs the dataset {DATASET_OF[thing.__name__]}: set SWORD_DATA")
    if thing.__name__ == "TIRE":
        pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    example = doctest.DocTestParser().get_doctest(
        thing.__doc__, {"sw": sw, "np": np}, name, None, 0
    )
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(example)
    assert attempted, "it has no example"
    assert not failed
