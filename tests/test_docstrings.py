import doctest
import importlib
import pkgutil

import quaketree

PARTS = ("schemas", "methods", "catalog", "report", "batch", "stream", "cli")


def test_the_examples_in_docstrings_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = [
        doctest.testmod(importlib.import_module(module.name))
        for part in (importlib.import_module(f"{quaketree.__name__}.{name}") for name in PARTS)
        for module in pkgutil.walk_packages(part.__path__, f"{part.__name__}.")
    ]
    assert sum(result.attempted for result in results) >= 5
    assert not any(result.failed for result in results)
