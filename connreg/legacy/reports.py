"""Recognising the files of a report whose page does not list them, as the first release wrote it.

The evidence is what the page shows, and each file's content. The patterns describe that release,
and do not follow later changes to the report.
"""

import html
import re
from pathlib import Path

_PAGE = re.compile(
    r'<!DOCTYPE html>\n<html lang="en">\n.*?</h1>\n<p id="answer">[^<]*</p>\n<nav>.*?</nav>\n'
    r'(?><section id="section-\d+">\n.*?</section>\n)+<script>[^<]*</script>\n</body>\n</html>',
    re.DOTALL,
)
# Matplotlib's SVG without a date, which it writes unless told otherwise.
_FIGURE = re.compile(
    r"<\?xml [^>]*>\n<!DOCTYPE svg [^>]*>\n<svg [^>]*>\n <metadata>\n(?!.*<dc:date>)"
    r".*?<dc:title>Matplotlib v.*\n(?: </g>| </defs>)\n</svg>\n",
    re.DOTALL,
)
_NUMBER = r"[-+\d.e]+"
# Each table's section of the page, and its content.
_TABLES = {
    "edges.tsv": ("Edges", r"node_a\tnode_b(\t\w+){4}\tstable\tkept(\tlevel)?\n(.*\n)*"),
    "network.node": ("Edges", rf"(({_NUMBER}\t){{3}}\d+\t\d+\t\S*\n)*\n?"),
    "network.edge": ("Edges", rf"({_NUMBER}[\t\n])*"),
    "quality.tsv": ("Cohort", r"participant_id\tsession\tfile(\t\w+)*\n(.*\n)*"),
    "exclusions.tsv": ("Cohort", r"participant_id\tfile\treason\n(.*\n)*"),
}
# The page was written last. A file that is newer by more than a copy takes has been edited.
_COPYING_SECONDS = 60


def unlisted_files(page_path: Path) -> set[Path]:
    """The page and those of its files that show no sign of an edit. None for another's page."""
    folder, page = page_path.parent, _text(page_path)
    if not _PAGE.fullmatch(page) or "The results that this report was made from." not in page:
        return set()
    sections = dict(re.findall(r"<h2>(.*?)</h2>\n(.*?)</section>", page, re.DOTALL))
    found = []
    for name in re.findall(r'<figure id="([a-z]+(?:-\d+)?)">', page):
        if _FIGURE.fullmatch(_text(path := folder / "figures" / f"{name}.svg")):
            found.append(path)
    for name, (section, pattern) in _TABLES.items():
        text = _text(folder / name)
        even = len({line.count("\t") for line in text.splitlines()}) == 1
        if section in sections and even and re.fullmatch(pattern, text):
            found.append(folder / name)
    if (edges := folder / "edges.tsv") in found and not _agrees(_text(edges), sections["Edges"]):
        found.remove(edges)
    latest = page_path.stat().st_mtime + _COPYING_SECONDS
    own = {page_path, *(path for path in found if path.stat().st_mtime <= latest)}
    if _words(_text(folder / "methods.md")) == _words(_methods(sections.get("Methods", ""))):
        own.add(folder / "methods.md")
    return own


def _agrees(table: str, section: str) -> bool:
    """Whether edges.tsv has as many rows as the page says, and the coefficients that it shows."""
    rows = [line.split("\t") for line in table.splitlines()[1:]]
    caption, _, listed = section.partition(", as in edges.tsv.")
    shown = re.findall(r'<tr>.*?data-value="([^"]*)"', listed)
    total = re.search(r"of ([\d,]+) edges$", caption)
    n_edges = int(total[1].replace(",", "")) if total else len(shown)
    return len(rows) == n_edges and all(
        row[4] == f"{float(value):.8g}" for row, value in zip(rows, shown, strict=False)
    )


def _methods(section: str) -> str:
    """The text of methods.md, from the page's section with the same paragraphs and references."""
    parts = ["# Methods", *re.findall(r"<p>(.*?)</p>", section, re.DOTALL)]
    if references := re.findall(r"<li>(.*?)</li>", section, re.DOTALL):
        parts += ["## References", *(f"- {text}" for text in references)]
    return html.unescape("\n".join(parts))


def _words(markdown: str) -> list[str]:
    return markdown.replace("\\", "").split()


def _text(path: Path) -> str:
    return path.read_bytes().decode(errors="replace") if path.is_file() else ""
