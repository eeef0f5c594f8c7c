"""Installed copies work away from the checkout."""

import os
import re
import subprocess
import sys

import pytest

from tests.support.programs import ROOT, program

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo(tmp_path, source):
    def run(*command):
        env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    pip = tmp_path / "env" / "bin" / "pip"
    run(sys.executable, "-m", "venv", "env")
    if source == "wheel":
        run(pip, "wheel", "--no-deps", "--wheel-dir", "dist", ROOT)
        (package,) = (tmp_path / "dist").glob("cylscan-*.whl")
    else:
        program("git")
        package = f"git+{ROOT.as_uri()}"
    run(pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", package)
    said = run(pip.with_name("scanctl"), "demo", "--out", "out")
    assert float(re.search(r"valid angles: (\S+) dB", said)[1]) < -35
    assert {"farfield.csv", "summary.json", "report.html"} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }
