"""`make` uses an environment that it finds, and never empties it."""

import shutil
import subprocess
import sys
import venv

import pytest

MARKER = ".venv/python-{}.{}".format(*sys.version_info)


@pytest.fixture
def make(root, tmp_path):
    shutil.copy(root / "Makefile", tmp_path)
    line = ["make", f"PYTHON={sys.executable}", MARKER]
    return lambda: subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)


def test_an_environment_that_the_user_made_is_kept(make, tmp_path):
    venv.create(tmp_path / ".venv", system_site_packages=True)
    (tmp_path / ".venv/mine").write_text("a package")
    assert make().returncode == 0
    assert ((tmp_path / ".venv/mine").read_text(), (tmp_path / MARKER).exists()) == ("a package", True)


def test_a_folder_that_is_not_this_pythons_environment_is_refused_and_kept(make, tmp_path):
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv/mine").write_text("a package")
    assert "move it away" in make().stderr
    assert [path.name for path in (tmp_path / ".venv").iterdir()] == ["mine"]
