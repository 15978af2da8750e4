"""The oldest versions that are tested are the oldest that are admitted."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def version(text):
    return [*map(int, text.split(".")), 0, 0][:3]


def test_every_lower_bound_is_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    bounds = (
        line.split(">=") for line in project["dependencies"] + extras["plot"] + extras["cluster"]
    )
    lines = (ROOT / ".ci" / "oldest.txt").read_text("utf-8").splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for name, bound in bounds:
        assert version(pins[name.partition("[")[0]]) == version(bound), name
