"""All the files of a report, in memory."""

import base64
import io
import warnings
from collections.abc import Iterator

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from connreg.prose.software import release_of
from connreg.report.advice import gather_advice
from connreg.report.blocks import Block, Details, Items, Section, TableBlock, Text, pictures
from connreg.report.bundle import Bundle
from connreg.report.compact import compact
from connreg.report.contents import gather_contents
from connreg.report.exports import tsv_of_columns
from connreg.report.figures.style import SETTINGS
from connreg.report.headers import readable_headers
from connreg.report.methods import Methods, write_methods
from connreg.report.opening import write_opening
from connreg.report.templating import make_environment

_DPI = 130
_PRINTED_ROWS = 60  # of a table
_MARGIN = 0.1  # inches around a figure
_FORBIDDEN_IN_XML = bytes(set(range(32)) - set(b"\t\n\r"))  # one in a name would blank the figure


def render(bundle: Bundle) -> tuple[dict[str, bytes], list[str]]:
    """Each file's content by its relative path, with report.html last; and the answer."""
    methods, files, images = write_methods(bundle), {}, {}
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the SVG keeps the letters as text
        contents = gather_contents(bundle)
        sections = gather_advice(contents.sections)
        parts = [s for s in (*sections, *_last_sections(bundle, methods)) if s.blocks]
        for picture in pictures(block for section in parts for block in section.blocks):
            files[f"figures/{picture.name}.svg"] = svg = _render_picture(picture.figure)
            images[picture.name] = base64.b64encode(svg).decode()
            if picture.numbers:
                files[f"figures/{picture.name}.tsv"] = tsv_of_columns(picture.numbers).encode()
    environment = make_environment()
    environment.filters.update(shown=_shown, readable=readable_headers)
    page = environment.get_template("report.html").render(
        opening=write_opening(bundle, contents.headline, parts),
        n_warnings=len(bundle.warnings),
        sections=parts,
        images=images,
        printed_rows=_PRINTED_ROWS,
    )
    texts = {"methods.md": methods.markdown(), **contents.tables, "report.html": page}
    return files | {name: text.encode() for name, text in texts.items()}, contents.headline


def _last_sections(bundle: Bundle, methods: Methods) -> Iterator[Section]:
    warned = Items(bundle.warnings) if bundle.warnings else Text("There were none.")
    yield Section("Warnings", [warned])
    yield Section("Methods", list(_methods_blocks(bundle, methods)))


def _methods_blocks(bundle: Bundle, methods: Methods) -> Iterator[Block]:
    text: list[Block] = [*map(Text, methods.paragraphs), Items(methods.references)]
    yield Details("The methods text and its references, as in methods.md", text)
    rows = [[name, result.kind, release_of(result)] for name, result in bundle.files.items()]
    files = TableBlock(["File", "Kind", "connreg"], rows)
    yield Details("The results that this report was made from", [files])


def _render_picture(figure: Figure) -> bytes:
    """As SVG. It is laid out and measured here, since savefig would draw it twice to do that."""
    figure.set_dpi(_DPI)
    FigureCanvasAgg(figure)
    if layout := figure.get_layout_engine():
        layout.execute(figure)
    figure.set_layout_engine(None)
    box = figure.get_tightbbox().padded(_MARGIN)
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=_DPI, bbox_inches=box, metadata={"Date": None})
    return compact(svg.getvalue().translate(None, _FORBIDDEN_IN_XML))


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
