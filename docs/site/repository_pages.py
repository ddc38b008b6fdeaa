"""MkDocs hooks that make the site from the files of the repository, where they are.

The site starts from the README and takes in whatever that links to, directly or not. A link to a source file or a
directory, which a code host would display by itself, gets a generated page. The references that Doxygen and rustdoc
have written are copied in beside them.
"""

import os
import re
import shutil
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
REFERENCES = Path(os.environ["SITE_REFERENCES"])
IMAGES = {".png", ".svg"}
#: A fenced block, which is matched only so that it is passed over, or the path in a relative link.
LINK = re.compile(r"^```.*?^```$|(?<=\]\()(?P<path>[^):#\s]+)(?=[)#])", re.MULTILINE | re.DOTALL)
#: The benchmark's markers. Python-Markdown would take one that follows a table for another row.
MARKER = re.compile(r"^<!-- (figures: .*|end) -->$", re.MULTILINE)
UNSEARCHED = "---\nsearch:\n  exclude: true\n---\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pending, seen = [ROOT / "README.md", *ROOT.glob("docs/*.md")], set()
    while pending:
        if (source := pending.pop()) not in seen:
            seen.add(source)
            file, linked = _file_for(source, config)
            files.append(file)
            pending += linked
    # MkDocs checks the navigation's links against its own list of files.
    for index in REFERENCES.rglob("index.html"):
        files.append(File.generated(config, f"reference/{index.relative_to(REFERENCES)}", abs_src_path=str(index)))
    return files


def on_post_build(config: MkDocsConfig) -> None:
    shutil.copytree(REFERENCES, Path(config.site_dir, "reference"), dirs_exist_ok=True)


def _file_for(source: Path, config: MkDocsConfig) -> tuple[File, list[Path]]:
    """What shows `source` in the site, and the paths that it links to."""
    uri = _page_of(source).relative_to(ROOT).as_posix()
    if source.suffix in IMAGES:
        return File.generated(config, uri, abs_src_path=str(source)), []
    if source.is_dir():
        text, linked = _relink(_listing(source), source)
    elif source.suffix == ".md":
        text, linked = _relink(MARKER.sub("", source.read_text()), source.parent)
    else:
        text = f"{UNSEARCHED}# {source.relative_to(ROOT)}\n\n````{source.suffix[1:]}\n{source.read_text()}````\n"
        linked = []
    # A page of the manual that the navigation leaves out fails the build.
    inclusion = InclusionLevel.INCLUDED if source.match(f"{ROOT}/docs/*.md") else InclusionLevel.NOT_IN_NAV
    return File.generated(config, uri, content=text, inclusion=inclusion), linked


def _page_of(source: Path) -> Path:
    if source.is_dir():
        return source / "README.md"
    return source if source.suffix in {".md", *IMAGES} else source.with_name(f"{source.name}.md")


def _listing(directory: Path) -> str:
    names = sorted(path.name for path in directory.iterdir() if not path.name.startswith((".", "__pycache__")))
    return f"{UNSEARCHED}# {directory.relative_to(ROOT)}\n\n" + "".join(f"- [`{name}`]({name})\n" for name in names)


def _relink(text: str, directory: Path) -> tuple[str, list[Path]]:
    """Points each link at the page for its target, and lists the targets. A broken link is left for MkDocs to report."""
    targets = []

    def replace(link: re.Match[str]) -> str:
        if not link["path"] or not (target := (directory / link["path"]).resolve()).exists():
            return link[0]
        page = _page_of(target)
        targets.append(page if page.exists() else target)
        return os.path.relpath(page, directory)

    return LINK.sub(replace, text), targets
