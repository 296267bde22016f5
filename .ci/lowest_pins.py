"""Print each requirement of connreg and of its users' extras, pinned at its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

DEVELOPERS_EXTRAS = ("dev", "bench")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
requirements = list(project["dependencies"])
for extra, listed in project["optional-dependencies"].items():
    if extra not in DEVELOPERS_EXTRAS:
        requirements += listed
for requirement in requirements:
    bound = re.fullmatch(r"([\w.-]+)>=([\w.]+)", requirement)
    if bound is None:
        sys.exit(f"Write {requirement!r} in pyproject.toml as NAME>=VERSION.")
    print(f"{bound[1]}=={bound[2]}")
