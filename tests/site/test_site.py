"""The built site is whole and needs no other host. `make test-site` builds it and says where it is."""

import json
import os
import re
from functools import cache
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import disruptor
import pytest

ROOT = Path(__file__).parents[2]
SITE = Path(os.environ["SITE"])
RUSTDOC = SITE / "reference/rust"


class Page(HTMLParser):
    """The links that a reader can follow, the files that the browser loads by itself, and the anchors."""

    def __init__(self, path):
        super().__init__()
        self.links, self.loads, self.anchors = [], [], set()
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        named = dict(attributes)
        self.anchors |= {named.get("id"), named.get("name")}
        if "href" in named:
            (self.links if tag in ("a", "area") else self.loads).append(named["href"])
        if "src" in named:
            self.loads.append(named["src"])


page = cache(Page)


@pytest.fixture(scope="module")
def paths():
    found = sorted(SITE.rglob("*.html"))
    assert SITE / "index.html" in found
    return found


def test_nothing_is_loaded_from_another_host(paths):
    assert [(path, url) for path in paths for url in page(path).loads if urlsplit(url).netloc] == []
    remote = re.compile(r"""(url\(|@import)\s*["']?(https?:)?//""")
    assert [path for path in SITE.rglob("*.css") if remote.search(path.read_text())] == []


def leads_somewhere(path, url):
    parts = urlsplit(url)
    if parts.scheme:
        return True
    target = (SITE if parts.path.startswith("/") else path.parent) / unquote(parts.path).lstrip("/")
    target = (target / "index.html" if target.is_dir() else target).resolve() if parts.path else path
    return target.exists() and (not parts.fragment or unquote(parts.fragment) in page(target).anchors)


def test_every_link_leads_somewhere(paths):
    # rustdoc checks its own links, and some of them are completed by scripts.
    checked = [path for path in paths if not path.is_relative_to(RUSTDOC)]
    urls = [(path, url) for path in checked for url in page(path).links + page(path).loads]
    assert [(str(path.relative_to(SITE)), url) for path, url in urls if not leads_somewhere(path, url)] == []


def test_the_search_covers_every_page_of_the_manual():
    indexed = {entry["location"] for entry in json.loads((SITE / "search/search_index.json").read_text())["docs"]}
    assert {f"docs/{path.stem}.html" for path in ROOT.glob("docs/*.md")} | {"reference/python.html"} <= indexed


def test_the_c_reference_has_every_exported_function():
    text = (SITE / "reference/c/disruptor_8h.html").read_text()
    assert [name for name in (ROOT / "ffi/tests/abi/symbols.txt").read_text().split() if f"{name}()" not in text] == []


def test_the_python_reference_has_every_public_name():
    names = {f"disruptor.{name}" for name in disruptor.__all__ if not name.startswith("_")}
    names |= {f"disruptor.journal.{name}" for name in disruptor.journal.__all__}
    assert names - page(SITE / "reference/python.html").anchors == set()


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("python.html", " ".join(disruptor.Tap.seek.__doc__.split()[-4:])),
        ("python.html", disruptor.Wait.blocking.__doc__),
        ("cpp/classdisruptor_1_1Consumer.html", "next_batch"),
        ("cpp/classdisruptor_1_1Consumer.html", ">close</a>"),
        ("rust/disruptor_core/struct.Consumer.html", "next_batch"),
    ],
)
def test_a_reference_describes_methods(path, words):
    assert words in (SITE / "reference" / path).read_text()
