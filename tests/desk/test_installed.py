"""The product works where there is no checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_bundled_drill_runs_once_installed(tmp_path, source):
    """Only the product is installed anew. Its dependencies are this environment's, so nothing is fetched."""
    copy, pip = tmp_path / "source", (sys.executable, "-m", "pip")
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "tests", "docs", "d*-output", "dmp-home")
    )
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
    if source == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, copy)
        (package,) = tmp_path.glob("*.whl")
    else:
        for step in ("init -q", "add -A", "-c user.name=test -c user.email=test@example.com commit -qm Source"):
            run("git", *step.split(), cwd=copy)
        package = f"git+{copy.as_uri()}"
    run(*pip, "install", *offline, "--target", tmp_path / "site", package)
    shutil.rmtree(copy)
    # With -S no .pth file is read, so the checkout is not on the path.
    paths = {
        "PYTHONPATH": f"{tmp_path / 'site'}:{sysconfig.get_path('purelib')}",
        "PATH": sysconfig.get_path("scripts"),
    }
    drill = ("drill", "run", "nasdaq-2018", "--out", "out", "--json")
    result = json.loads(run(sys.executable, "-S", tmp_path / "site/bin/dmp", *drill, cwd=tmp_path, env=paths))
    assert result["defaults"][0]["waterfall"] == {"contribution": "7000000.00", "survivors_gf": "107000000.00"}
    assert "107,000,000.00" in (tmp_path / "out/report.html").read_text()
