"""A release has one number, from one source."""

import re

from setuptools.config.pyprojecttoml import read_configuration

import simselect
from simselect.benchmark.results import versions


def test_the_package_the_command_and_the_results_give_the_same_number(root, command):
    number = simselect.__version__
    assert re.fullmatch(r"\d+\.\d+\.\d+", number)
    assert read_configuration(root / "pyproject.toml")["project"]["version"] == number
    assert command("--version").stdout == f"simselect {number}\n"
    assert versions()["simselect-env"] == number


def test_the_citation_has_no_number_of_its_own(root):
    assert not re.search(r"^version:", (root / "CITATION.cff").read_text(), re.MULTILINE)
