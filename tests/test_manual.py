"""The manual's links lead somewhere, and its reference keeps up with the code."""

import re
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "checkpoints/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def read_prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


def find_anchors(page):
    headings = re.findall(r"^#+ (.*)", read_prose(page), flags=re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_a_file_and_a_heading(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", read_prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in find_anchors(target), link


def test_pages_that_the_source_names_exist():
    for pattern in ("*.py", "src/**/*.py", "scripts/**/*.py", "conf/**/*.yaml"):
        for source in ROOT.glob(pattern):
            for name in re.findall(r"docs/[\w/-]+\.md", source.read_text(encoding="utf-8")):
                assert (ROOT / name).is_file(), f"{source} names {name}"


@pytest.mark.parametrize("config", sorted(ROOT.glob("conf/method/*.yaml")), ids=lambda p: p.stem)
def test_the_reference_lists_each_method_with_its_options(config):
    table = read_prose(ROOT / "docs/reference.md").split("## Methods")[1].split("\n## ")[0]
    [row] = [line for line in table.splitlines() if f"`{config.stem}`" in line.split("](")[0]]
    options = yaml.safe_load(config.read_text(encoding="utf-8")).keys() - {"_target_", "defaults"}
    assert options <= set(re.findall(r"`(\w+)", row))
