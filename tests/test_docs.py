"""The manual is true: its examples run, its links lead somewhere, and the tests it names exist."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from theory import Model

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [README, *MANUAL]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    """Each fenced block in the language, after the number of lines that precede it."""
    text = read(page)
    fences = [fence for fence in FENCE.finditer(text) if fence[1] == language]
    return [(text.count("\n", 0, fence.start(2)), fence[2]) for fence in fences]


def run(page):
    namespace = {"__name__": "__main__"}
    for offset, code in blocks(page, "python"):
        # The blank lines make a traceback point at the right line of the page.
        exec(compile("\n" * offset + code, str(page), "exec"), namespace)


def links(page):
    """The targets of a page's relative links and images."""
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", read(page)))
    return [target for target in re.findall(r"\]\(([^)\s]+)\)", prose) if "://" not in target]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, target):
    name, _, anchor = target.partition("#")
    path = page.parent / name if name else page
    return path.exists() and (not anchor or anchor in anchors(path))


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("page", [p for p in MANUAL if blocks(p, "python")], ids=lambda p: p.stem)
def test_examples_run(page, scratch):
    run(page)


def test_the_readme_shows_what_its_example_prints(scratch, capsys):
    run(README)
    [(_, shown)] = blocks(README, "text")
    assert capsys.readouterr().out == shown


def test_the_example_model_files_load():
    texts = [text for _, text in blocks(ROOT / "docs/model-language.md", "toml")]
    kinds = {Model.from_toml(text).structure.form for text in texts}
    assert kinds == {"a flow", "a map", "a list of events"}


@each_page
def test_links_resolve(page):
    assert [target for target in links(page) if not resolves(page, target)] == []


def test_the_readme_lists_every_page_and_notebook():
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", read(README), re.MULTILINE)
    assert {ROOT / name for name in listed} == {*MANUAL, *ROOT.glob("notebooks/*.ipynb")}


def test_the_tests_named_for_the_papers_exist():
    named = re.findall(r"`(test_[\w*.]+)`", read(ROOT / "docs/papers.md"))
    files = {name for name in named if name.endswith(".py")}
    functions = set(named) - files
    source = "\n".join(read(path) for path in ROOT.glob("tests/**/test_*.py"))
    assert files and functions
    assert functions - set(re.findall(r"^def (test_\w+)", source, re.MULTILINE)) == set()
    assert [name for name in files if not any(ROOT.glob(f"tests/**/{name}"))] == []
