"""The manual's commands work, its links lead somewhere, and it covers the public surface."""

import contextlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

import shirei as package
from benchmarks.ports import reserved_port
from shirei.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [*ROOT.glob("README*.md"), *sorted(ROOT.glob("docs/*.md")), ROOT / "shirei/examples/README.md"]
GUIDES = [page for page in PAGES if page.name.startswith(("README", "guide-"))]


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", read(page), re.DOTALL | re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def with_reserved_ports(block, held):
    ports = set(re.findall(r"(?:port |:)(8\d\d\d)\b", block))
    free = {port: held.enter_context(reserved_port()) for port in ports}
    return re.sub(r"\b8\d\d\d\b", lambda found: str(free.get(found[0], found[0])), block)


@contextlib.contextmanager
def in_the_background(arguments):
    """Each such command prints an address once it is up."""
    command = [sys.executable, "-u", "-m", "shirei", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        try:
            assert any(b"127.0.0.1:" in line for line in process.stdout), arguments
            yield
            assert process.poll() is None, arguments
        finally:
            process.terminate()
            assert b"Traceback" not in process.communicate()[0]


@pytest.mark.parametrize(
    "page",
    [page if page == ROOT / "README.md" else pytest.param(page, marks=pytest.mark.slow) for page in GUIDES],
    ids=name_of,
)
def test_the_commands_of_a_guide_work_in_order(page, tmp_path, monkeypatch, shirei):
    monkeypatch.chdir(tmp_path)
    if page.name.endswith(".ja.md"):
        monkeypatch.setenv("SHIREI_LANG", "ja")
    if "examples" in page.relative_to(ROOT).parts:
        shirei("init", ".")
    assert blocks(page, "sh")
    for block in blocks(page, "sh"):
        with contextlib.ExitStack() as running:
            for line in with_reserved_ports(block, running).replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program == "cd":
                    monkeypatch.chdir(*arguments)
                elif arguments[-1] == "&":
                    running.enter_context(in_the_background(arguments[:-1]))
                else:
                    ran = shirei(*arguments)
                    fails = "exits with 1" in line or "終了コード 1" in line
                    assert (program, ran.status) == ("shirei", int(fails)), (line, ran)


@pytest.mark.parametrize("page", [page for page in GUIDES if page.name.endswith(".ja.md")], ids=name_of)
def test_a_japanese_guide_has_every_section_and_command_of_the_english(page):
    def outline(each):
        lines = "".join(blocks(each, "sh")).splitlines()
        return read(each).count("\n## "), [line.partition("#")[0].strip() for line in lines]

    assert outline(page) == outline(page.with_name(page.name.replace(".ja", "")))


def test_the_python_example_works(tmp_path, monkeypatch, shirei, capsys):
    monkeypatch.chdir(tmp_path)
    shirei("init", ".")
    [example] = blocks(ROOT / "docs/python-api.md", "python")
    exec(example, {})
    assert "'v1': Fraction(91000, 1)" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("readme", ["README.md", "README.ja.md"])
def test_the_readme_leads_to_every_page(readme):
    pages = {page.name for page in ROOT.glob("docs/*.md")}
    japanese = {name for name in pages if name.endswith(".ja.md")}
    other = {name.replace(".ja", "") for name in japanese} if ".ja" in readme else japanese
    assert [name for name in pages - other if f"(docs/{name})" not in read(ROOT / readme)] == []


def commands(command, path):
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, (*path, name))
    if not hasattr(command, "commands"):
        yield path, command


def test_the_references_name_every_command_and_every_public_name():
    rows = read(ROOT / "docs/commands.md").splitlines()
    for (*group, name), _ in commands(typer.main.get_command(app), ("shirei",)):
        assert any(f"`{' '.join(group)} " in row and f"{name}`" in row for row in rows), (*group, name)
    for name in package.__all__:
        assert getattr(package, name).__name__ == name
        assert re.search(rf"`{name}[(`]", read(ROOT / "docs/python-api.md")), name


def unknown_words(text):
    """The commands and options that a text shows, and `shirei` does not have."""
    root = typer.main.get_command(app)
    for line in re.findall(r"(?<![\w/.-])shirei +([^`\n|#&]*)", text.replace("\\\n", " ")):
        command, words = root, re.sub(r"--lang[ =]\w+", "", line).split()
        # A capital or an ellipsis stands for any command.
        while hasattr(command, "commands") and words and re.match("[a-z]", words[0]):
            if (name := words.pop(0).rstrip(".,;:")) not in command.commands:
                yield name
                break
            command = command.commands[name]
        else:
            flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
            yield from (
                flag for flag in re.findall(r"(?<!\S)--[a-z-]+", line) if flag not in {*flags, "--help"}
            )


def test_every_command_and_option_that_a_page_shows_exists():
    for page in (*PAGES, *ROOT.glob("shirei/examples/**/*.toml")):
        assert list(unknown_words(read(page))) == [], page


@pytest.mark.parametrize(
    ("text", "unknown"),
    [
        ("Run `shirei verify DIR`.", ["verify"]),
        ("    shirei certs revoke DIR NAME", ["revoke"]),
        ("shirei --lang ja test battery --emulated", ["battery"]),
        ("shirei init DIR --force", ["--force"]),
        ("shirei dispatch list --data d \\\n  --csv", ["--csv"]),
        ("`shirei COMMAND --help`, `shirei dispatch`, `shirei --lang ja certs list d --json`", []),
    ],
)
def test_a_command_or_option_that_does_not_exist_is_noticed(text, unknown):
    assert list(unknown_words(text)) == unknown
