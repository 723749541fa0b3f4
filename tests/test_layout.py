"""What import-linter cannot say: a module with a leading underscore is private to its folder."""

import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
FOLDERS = {"_core": "core"} | {name: name for name in ("generator", "expm", "truncation", "bethe")}


def trespasses(folder, source):
    for module, names in re.findall(r"from pushasep\.(\S+) import (\([^)]*\)|.*)", source):
        top, *rest = module.split(".")
        private = [part for part in rest + re.findall(r"\w+", names) if part.startswith("_")]
        if private and FOLDERS.get(top, "api") != folder:
            yield f"{module}: {private[0]}"


def test_no_folder_reaches_into_anothers_private_modules():
    paths = [(f, path) for f in ("api", *FOLDERS.values()) for path in (ROOT / f).rglob("*.py")]
    assert len(paths) > 50
    assert [(p, found) for f, p in paths for found in trespasses(f, p.read_text("utf-8"))] == []
    assert list(trespasses("api", "from pushasep.generator.q import _kernels"))
