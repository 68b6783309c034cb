"""The examples in the README, the docs and each command's help run, and the links hold."""

import inspect
import re
import shlex
from pathlib import Path

import make_reference
import pytest
import tifffile

import gpufis
from gpufis.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SMALLER = {"animate": "--size 96x54 --frames 3", "render": "--size 192x108"}
TESTED_ELSEWHERE = "test", "view", "bench", "doctor"


@pytest.fixture
def shell(run, elevation):
    """Runs a line beside a user's dem.tif and points.csv. Pictures and films are made smaller."""
    tifffile.imwrite("dem.tif", elevation[:49, :65])
    Path("points.csv").write_text("x,y\n1.5,2.5\n")

    def line(text):
        words = shlex.split(re.sub(r"^(gpufis|python run\.py) ", "", text), comments=True)
        if words[0] not in TESTED_ELSEWHERE:
            run(*words, *SMALLER.get(words[0], "").split())
            if "-o" in words:
                assert Path(words[words.index("-o") + 1]).stat().st_size

    return line


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_a_page_s_examples_run(page, shell):
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(text, {})
        elif language == "toml":
            named = re.match(r"# (\S+\.toml)\n", text)
            (path := Path(named[1] if named else "scene.toml")).write_text(text)
            assert gpufis.render(gpufis.load(path), (48, 32)).std() > 0
        else:
            for line in text.splitlines():
                shell(line)


@pytest.mark.parametrize("command", [command.name for command in app.registered_commands])
def test_help_has_an_example_that_runs(command, run, shell):
    shell(re.search(rf"Example: (gpufis {command}.*)", run(command, "--help").out)[1])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_and_the_pictures_stay_small():
    readme = PAGES[0].read_text("utf-8")
    assert all(f"(docs/{page.name})" in readme for page in PAGES[1:])
    assert sum(path.stat().st_size for path in (ROOT / "docs" / "pictures").rglob("*")) < 5e6


def test_the_api_page_is_current():
    assert make_reference.API_PAGE.read_text("utf-8") == make_reference.api_page()


@pytest.mark.parametrize("name", sorted({*gpufis.__all__} - {"GpufisError"}))
def test_a_public_name_describes_each_parameter_and_has_an_example(name):
    thing = getattr(gpufis, name)
    members = make_reference.public_members(thing) if inspect.isclass(thing) else []
    methods = filter(inspect.isfunction, (getattr(thing, member) for member in members))
    for one in (thing, *methods):
        section = inspect.getdoc(one).partition("Parameters\n----------\n")[2].partition("\n\n")[0]
        terms = re.findall(r"^\*?(\w[\w, ]*?)(?: : .*)?\n    \S", section, re.MULTILINE)
        wanted = {key for key in inspect.signature(one).parameters if key[0] != "_"} - {"self"}
        assert set(", ".join(terms).replace(",", "").split()) == wanted, one
    assert "Examples\n--------\n>>> " in inspect.getdoc(thing)
