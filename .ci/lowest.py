"""Print each dependency in pyproject.toml, with its plot extra, pinned to its lowest version."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["plot"]:
    if re.fullmatch(r"[\w-]+>=[\d.]+", requirement):  # the others are caps for one platform
        print(requirement.replace(">=", "=="))
