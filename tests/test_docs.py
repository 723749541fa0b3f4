"""The manual's examples, the docstrings and the scripts in examples/ all run."""

import doctest
import importlib
import inspect
import os
import pkgutil
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

import pushasep
from pushasep.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RECIPES = sorted((ROOT / "docs" / "recipes").glob("*.md"))
MODULES = ["", ".bethe", ".currents", ".generator", ".oracle", ".plot", ".studies", ".truncation"]
EXAMPLES = {
    "fan": "0.0062742418868",
    "frogs": "frog 4: speed 7/2, published 7/2",
    "gap": "p = 0.7, L =  6: gap 1.269749",
    "late_simulator": "20,000 runs",
    "open_tasep": "20 batches",
    "phase_diagram": "low density, (α, β) = (0.2, 0.8): 0.2000",
    "tracy_widom": "N =  25: skewness 0.2679",
    "integrable_rules": "AGREE: the contour formula matches",
    "two_label_rules": "26 are integrable.\n26 of those agree",
    "johansson": "all agree",
    "scaling_function": "pushing, L = 16: at most",
    "second_class": "t = 4: mean 5.5374922",
    "single_product": "FAILS, first at σ = (3, 4, 1, 2), π = (1, 3, 2, 4)",
    "sorting": "0.08149257",
    "window": "decay rate 2.36, theory 2.36",
}


def blocks(page, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


def pages_with(fence):
    pages = [page for page in PAGES if fence in page.read_text("utf-8")]
    return [pytest.param(page, id=page.relative_to(ROOT).as_posix()) for page in pages]


@pytest.mark.parametrize("page", pages_with("```pycon"))
def test_python_sessions(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0


def test_the_readmes_example(capsys):
    code = blocks(PAGES[0], "python")
    exec(code, {})
    printed = capsys.readouterr().out.splitlines()
    for line, promise in zip(printed, re.findall(r"# (.*?)…?$", code, re.MULTILINE), strict=True):
        assert line.startswith(promise)


@pytest.mark.parametrize("page", RECIPES, ids=lambda page: page.stem)
def test_a_recipe_prints_and_draws_what_its_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(blocks(page, "python"), names)
    pyplot.close("all")
    assert capsys.readouterr().out == blocks(page, "text")
    (picture,) = tmp_path.iterdir()
    assert f"]({picture.name})" in page.read_text("utf-8")
    for name, thing in names.items():
        if name.startswith("test_"):
            thing()


@pytest.mark.parametrize("page", pages_with("```sh"))
def test_commands(page, tmp_path, monkeypatch):
    script = blocks(page, "sh")
    if "c++" in script and not shutil.which("c++"):
        pytest.skip("there is no C++ compiler")
    if "mpiexec" in script and sys.platform != "linux":
        pytest.skip("the test extra brings MPI on Linux")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for line in script.splitlines():
        if not line.startswith(("make ", "pip ")):  # CI itself runs and installs
            assert status_of(line) == int(line.partition("# status ")[2] or 0), line


def status_of(line):
    """Run a line of shell. A plain call of pushasep stays in this process, which saves seconds."""
    program, *arguments = shlex.split(line, comments=True)
    if program != "pushasep" or re.search(r"[|<>;&$*]", line):
        return subprocess.run(line, shell=True).returncode
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    return stop.value.code


def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(pushasep.__path__, "pushasep.")]
    names += [f"pushasep{name}" for name in MODULES]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_examples(path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(path)])
    try:
        runpy.run_path(str(path))
    except SystemExit as stop:
        if stop.code:
            raise
    assert EXAMPLES[path.stem] in capsys.readouterr().out


def test_the_source_cites_pages_that_exist():
    folders = ("api", "bethe", "core", "expm", "generator", "truncation", "examples")
    sources = (path for folder in folders for path in (ROOT / folder).rglob("*.py"))
    cited = {
        page for path in sources for page in re.findall(r"docs/\S+\.md", path.read_text("utf-8"))
    }
    assert len(cited) > 10
    assert [page for page in cited if not (ROOT / page).exists()] == []


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    for module in MODULES:
        for name in importlib.import_module(pushasep.__name__ + module).__all__:
            assert re.search(rf"[`.]{name}[`(]", text), name


def public_objects():
    for module in MODULES:
        module = importlib.import_module(pushasep.__name__ + module)
        for thing in (getattr(module, name) for name in module.__all__):
            members = vars(thing).items() if inspect.isclass(thing) else ()
            members = (getattr(thing, name) for name, _ in members if name[0] != "_")
            yield from filter(inspect.isroutine, members)
            yield from filter(callable, [thing])


def undocumented(thing):
    """What its NumPy-style docstring lacks."""
    text = inspect.getdoc(thing) or ""
    entries = re.findall(
        r"^\**(\w+(?:, \w+)*)(?: : .*)?$", text.partition("---\n")[2], re.MULTILINE
    )
    if inspect.isclass(thing):
        wanted = [name for name in inspect.get_annotations(thing) if name[0] != "_"]
        wanted = [] if "Parameters\n" in text else wanted
    else:
        signature = inspect.signature(thing)
        wanted = [name for name in signature.parameters if name != "self"]
        if signature.return_annotation != "None" and "Returns\n---" not in text:
            return ["Returns"]
    return (
        [name for name in wanted if name not in ", ".join(entries).split(", ")] if text else ["all"]
    )


def test_every_public_object_describes_its_parameters_and_result():
    def careless(x, y) -> int:
        """Add.

        Parameters
        ----------
        x : int

        Returns
        -------
        int
        """

    assert undocumented(careless) == ["y"]
    assert {thing: gaps for thing in public_objects() if (gaps := undocumented(thing))} == {}
