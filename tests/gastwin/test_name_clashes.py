"""A user's own modules that are called like gastwin's packages."""

import subprocess
import sys

import pytest

from gastwin import __version__


def python(folder, *arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=folder, timeout=100)


def script_beside(folder, name, first_line=""):
    (own := folder / name).parent.mkdir(exist_ok=True)
    own.touch()
    (folder / "script.py").write_text(f"{first_line}\nfrom gastwin import plan, read_station\nprint('imported')")
    return python(folder, "script.py")


@pytest.mark.parametrize(
    ("name", "first_line"),
    [("schemas.py", ""), ("schemas.py", "import schemas"), ("schemas/__init__.py", ""), ("optimizer.py", "")],
)
def test_a_clash_names_the_file_to_rename(tmp_path, name, first_line):
    error = script_beside(tmp_path, name, first_line).stderr.splitlines()[-1]
    assert error.startswith(f"ImportError: {tmp_path / name} hides gastwin's own package") and "Rename" in error


@pytest.mark.parametrize("name", ["streams.py", "schemas/order.json"])
def test_what_does_not_clash_is_left_alone(tmp_path, name):
    assert script_beside(tmp_path, name).stdout == "imported\n"


def test_the_command_line_runs_beside_all_three(tmp_path):
    for name in ("schemas", "optimizer", "streams"):
        (tmp_path / f"{name}.py").touch()
    assert python(tmp_path, "-m", "gastwin", "--version").stdout == f"gastwin {__version__}\n"
