"""MkDocs hooks, which make a site of pages that are written to be read in the repository."""

import html
import importlib
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).parent.parent
MODULES = ["", ".bethe", ".currents", ".generator", ".oracle", ".plot", ".studies", ".truncation"]


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text("utf-8").replace("docs/", "")
    pages = {"index.md": readme, "docstrings.md": _docstrings()}
    pages["highlight.css"] = HtmlFormatter().get_style_defs(".highlight")
    for path in [ROOT / "LICENSE", ROOT / "CITATION.cff", *ROOT.glob("examples/*.*")]:
        pages[path.relative_to(ROOT).as_posix()] = path.read_text("utf-8")
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point the links at the site's copy of the examples, and typeset the displayed formulas."""
    markdown = markdown.replace("](../examples/", "](examples/")
    return re.sub(
        r"```math\n(.*?)\n```",
        lambda found: f'<div class="formula">{_typeset(found[1], "block")}</div>',
        markdown,
        flags=re.DOTALL,
    )


def on_page_content(page_html: str, **_: Any) -> str:
    """Typeset the inline formulas that Arithmatex has marked, each with its punctuation."""

    def inline(found: re.Match[str]) -> str:
        formula = _typeset(html.unescape(found["latex"]), "inline")
        return f'<span class="inline-formula">{found["before"]}{formula}{found["after"]}</span>'

    marked = r'<span class="arithmatex">\\\((?P<latex>.*?)\\\)</span>'
    return re.sub(rf"(?P<before>\(?){marked}(?P<after>(-th|[.,:;)])*)", inline, page_html)


def _typeset(latex: str, display: str) -> str:
    """Return MathML, which needs no script, and correct what browsers would draw badly."""
    # The character ′ is raised already, so a prime must not become a superscript too.
    mathml = convert(latex.replace("'", r"\text{′}"), display=display)
    mathml = re.sub(r' minsize="[^"]*" maxsize="[^"]*"', "", mathml)  # Binomials fit by themselves.
    # This matches |, ‖ and /, unless \left or \right has marked them as a prefix or a postfix.
    bars_and_slashes = r"<mo[^>]*?(?<!fix\")>(&#x0007C;|&#x02016;|&#x0002F;)</mo>"
    return re.sub(bars_and_slashes, r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>', mathml)


def _docstrings() -> str:
    lines, seen = ["# Every object in full"], set()
    for module in (importlib.import_module(f"pushasep{name}") for name in MODULES):
        for name in module.__all__:
            if callable(thing := getattr(module, name)) and thing not in seen:
                seen.add(thing)
                lines.append(f"::: {module.__name__}.{name}")
    return "\n\n".join(lines)
