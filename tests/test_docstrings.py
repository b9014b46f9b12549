"""The docstrings of the public interface: their examples run, and they name every argument."""

import doctest
import inspect
import re

import pytest

import flowcumulants as fc
from flowcumulants import toy

PUBLIC = [
    fc.analyze,
    fc.fill,
    fc.finish,
    fc.check,
    fc.Config,
    fc.Config.load,
    fc.Config.replace,
    fc.Config.to_dict,
    fc.Config.to_toml,
    fc.Sums,
    fc.Sums.write,
    fc.Results,
    fc.Results.select,
    fc.Results.covariance,
    fc.Results.histogram,
    fc.Results.write,
    fc.Results.to_json,
    fc.Results.to_csv,
    fc.Results.plot,
    toy.Toy.arrays,
    toy.Toy.write,
    *(getattr(toy, name) for name in toy.__all__),
]
MADE_BY_FUNCTIONS = (fc.Config, fc.Results)  # users do not call their constructors

each_public = pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__qualname__)


def names_under(heading, public):
    """The names that a section of a Google-style docstring describes."""
    section = re.search(rf"^{heading}:\n((?:    .*\n)+)", inspect.getdoc(public) + "\n", re.M)
    return re.findall(r"^    \**(\w+): \S", section[1], re.M) if section else []


@pytest.fixture(scope="module")
def example_names():
    """What the examples take as given."""
    events = toy.Toy(events=500, multiplicity=200, flow={2: 0.1}).arrays()
    config = {
        "reference": {"method": "qcumulant", "orders": [2, 4]},
        "differential": {"all": {"pt": [0, 1, 3]}},
    }
    names = {name: getattr(toy, name) for name in toy.__all__}
    results = fc.analyze(events, config)
    return names | {"fc": fc, "events": events, "config": config, "results": results}


@each_public
def test_the_example_runs(public, example_names, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    parser = doctest.DocTestParser()
    test = parser.get_doctest(inspect.getdoc(public), example_names, public.__qualname__, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(test)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@each_public
def test_the_arguments_and_the_outcome_are_documented(public):
    if public in MADE_BY_FUNCTIONS:
        assert names_under("Attributes", public)
        return
    signature = inspect.signature(public)
    assert names_under("Args", public) == [name for name in signature.parameters if name != "self"]
    if not inspect.isclass(public) and signature.return_annotation is not None:
        assert "\nReturns:\n" in inspect.getdoc(public)


def test_the_tables_of_the_config_are_documented():
    assert names_under("Attributes", fc.Config) == list(fc.Config.model_fields)


def test_no_function_or_class_of_the_package_is_left_out():
    exported = [getattr(fc, name) for name in fc.__all__ if name != "__version__"]
    assert [item for item in exported if item not in PUBLIC] == [fc.FlowError, fc.FlowWarning]
