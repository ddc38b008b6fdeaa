"""The manual's programs print what it says, and its links lead somewhere. `make test-docs` says how to compile."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *ROOT.glob("examples/**/README.md"),
    ROOT / "bench/README.md",
    ROOT / "python/README.md",
]
SUFFIXES = {"c": ".c", "cpp": ".cpp", "python": ".py", "rust": ".rs"}
BLOCK = re.compile(r"^```(.*?)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
#: The first line of a C or C++ program that needs more than the usual flags.
FLAGS = re.compile(r"// Compile with (.*)\.\n")
#: What follows a program whose output is checked.
OUTPUT = re.compile(r"\s*It prints:\s*```text\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def programs(pages):
    """Each program's language, its text, and what the page says that it prints, if it does."""
    for page in pages:
        text = page.read_text()
        for block in BLOCK.finditer(text):
            if block[1] in SUFFIXES:
                line = text.count("\n", 0, block.start()) + 1
                output = OUTPUT.match(text, block.end())
                yield pytest.param(block[1], block[2], output and output[1], id=f"{page.relative_to(ROOT)}:{line}")


def run(*command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, process_group=0, **pipes, **options) as process:
        try:
            output, errors = process.communicate(timeout=600)
        except BaseException:
            # Some programs have children, which would otherwise wait on their ring for ever.
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert process.returncode == 0, output + errors
    return output


def words(variable):
    return shlex.split(os.environ[variable])


@pytest.fixture(scope="session")
def crates():
    """The flags that give rustc what a user's Cargo.toml would."""
    messages = map(json.loads, run(*words("BUILD_CORE"), "--message-format=json", cwd=ROOT).splitlines())
    built = {each["target"]["name"]: each["filenames"][0] for each in messages if "filenames" in each}
    externs = [f"--extern={name}={built[name]}" for name in ("disruptor_core", "zerocopy")]
    return [*externs, "-L", Path(built["zerocopy"]).parent]


@pytest.mark.parametrize(("language", "text", "expected"), list(programs(PAGES)))
def test_a_program_runs_and_prints_what_its_page_says(language, text, expected, tmp_path, request):
    source, program = tmp_path / f"program{SUFFIXES[language]}", tmp_path / "program"
    source.write_text(text)
    if language == "rust":
        run("rustc", "--edition=2024", "-Dwarnings", source, "-o", program, *request.getfixturevalue("crates"))
    elif language != "python":
        flags = FLAGS.match(text)
        compiler = [*words(f"COMPILE_{language.upper()}"), *(flags[1].split() if flags else [])]
        run(*compiler, source, "-o", program, *words("LINK"))
    command = [sys.executable, source] if language == "python" else [program]
    output = run(*command, cwd=tmp_path, env={**os.environ, "DISRUPTOR_DIR": str(tmp_path / "rings")})
    assert expected is None or output == expected


def test_every_recipe_has_a_program_whose_output_is_checked():
    page = ROOT / "docs/recipes.md"
    checked = [program for program in programs([page]) if program.values[2]]
    assert len(checked) == page.read_text().count("\n### ") > 0


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\((docs/[^)#]*\.md)", (ROOT / "README.md").read_text().partition("\n## Manual")[2]))
    assert listed == {str(page.relative_to(ROOT)) for page in ROOT.glob("docs/*.md")}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_table_of_reasons_is_the_librarys():
    listed = re.findall(r"^\| `(Busy|Mismatch)` \| `(.*?)` ", (ROOT / "docs/features.md").read_text(), re.MULTILINE)
    defined = re.findall(r'\((Busy|Mismatch), "(.*?)"\):', (ROOT / "core/src/error/reason.rs").read_text())
    assert listed == defined != []


def test_the_table_of_features_names_what_exists():
    sources = [
        "".join(path.read_text() for pattern in patterns for path in ROOT.glob(pattern))
        for patterns in (["core/src/**/*.rs"], ["include/*.h"], ["include/*/*.hpp"], ["python/disruptor/*.py*"])
    ]
    table = (ROOT / "docs/features.md").read_text().split("\n## ")[0]
    rows = [line.split("|")[2:6] for line in table.splitlines() if line[:1] == "|"]
    assert len(rows) > 30
    for row in rows:
        for cell, source in zip(row, sources, strict=True):
            for name in re.findall(r"[A-Za-z_]\w+", " ".join(re.findall(r"`(.*?)`", cell))):
                assert re.search(rf"(\b|disruptor_|DISRUPTOR_){name}\b", source), f"{name} in {cell}"
