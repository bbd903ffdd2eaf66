"""Static checks. test_commands.py runs the commands, and `python -m tests.deploy.image` the installation."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from hosting.settings import Settings
from tests.deploy.image import DEPLOY, ROOT, instructions
from tests.rig import dmp

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
COMPOSE = DEPLOY / "compose" / "compose.yaml"
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kubernetes" / "kustomization.yaml").read_text())
MANIFESTS = [DEPLOY / "kubernetes" / name for name in KUSTOMIZATION["resources"]]
RESOURCES = [resource for path in MANIFESTS for resource in yaml.safe_load_all(path.read_text())]
SPECS = [resource.get("spec", {}).get("jobTemplate", resource).get("spec", {}) for resource in RESOURCES]
PODS = [spec["template"]["spec"] for spec in SPECS if "template" in spec]
EVERYTHING = "".join(path.read_text() for path in DEPLOY.rglob("*") if path.is_file() and path.name != ".env")


@pytest.mark.parametrize(
    "command",
    [
        ["hadolint", DEPLOY / "Dockerfile"],
        ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE],
        ["kubernetes-validate", "--strict", *MANIFESTS],
    ],
    ids=lambda command: command[0],
)
def test_the_linter_finds_nothing(command):
    run = subprocess.run([Path(sys.executable).with_name(command[0]), *command[1:]], capture_output=True, text=True)
    assert (run.returncode, re.findall("WARN.*", run.stdout)) == (0, []), run.stdout + run.stderr


def test_the_image_holds_the_whole_package_and_is_not_root():
    copied = {source for words in instructions("COPY") for source in words[:-1]}
    assert copied >= set(PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"])
    assert instructions("USER") == [["10001:10001"]]
    assert set(re.findall(r"default-playbook:(\S+)", EVERYTHING)) == {PROJECT["project"]["version"]}


def test_every_setting_that_is_named_exists():
    assert set(re.findall(r"DMP_([A-Z_]+)", EVERYTHING)) <= {name.upper() for name in Settings.model_fields}


def test_every_command_that_a_container_runs_exists():
    containers = [*yaml.safe_load(COMPOSE.read_text())["services"].values(), *(pod["containers"][0] for pod in PODS)]
    commands = {tuple(each["command"][1:]) for each in containers if each.get("command", [""])[0] == "dmp"}
    assert len(commands) == 2
    for command in commands:
        dmp(*command, "--help")


def test_every_pod_is_confined_and_limited_and_those_that_serve_are_probed():
    assert len(PODS) == 4
    for pod in PODS:
        (container,) = pod["containers"]
        assert pod["securityContext"]["runAsNonRoot"] and container["securityContext"]["readOnlyRootFilesystem"]
        assert pod["enableServiceLinks"] is False
        assert set(container["resources"]["limits"]) == {"cpu", "memory"}
        assert {"secretRef": {"name": "secrets"}} in container["envFrom"]
        probes = {container[name]["httpGet"]["path"] for name in container if name.endswith("Probe")}
        assert probes == (set() if pod.get("restartPolicy") == "Never" else {"/healthz", "/readyz"})
