"""All the files of a report, in memory."""

import base64
import io
import warnings

import matplotlib

from connreg.prose.words import target
from connreg.report.blocks import Picture, pictures
from connreg.report.bundle import Bundle
from connreg.report.edges import EdgeList
from connreg.report.figures.style import SETTINGS
from connreg.report.headline import write_headline
from connreg.report.methods import write_methods
from connreg.report.sections import sections
from connreg.report.tables import tables
from connreg.report.templating import make_environment

_DPI = 130


def render(bundle: Bundle) -> tuple[dict[str, bytes], list[str]]:
    """Each file's content by its relative path, with report.html last; and the answer."""
    estimate = bundle.bootstrap or bundle.fit
    edges = EdgeList.of(estimate, bundle.fit.pattern if bundle.fit else None) if estimate else None
    methods, sentences = write_methods(bundle), write_headline(bundle)
    texts = {"methods.md": methods.markdown(), **tables(bundle, edges)}
    files = {name: text.encode() for name, text in texts.items()}
    images = {}
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the SVG keeps the letters as text
        parts = sections(bundle, edges, methods)
        for picture in pictures(block for section in parts for block in section.blocks):
            files[f"figures/{picture.name}.svg"] = _render_picture(picture, "svg", {"Date": None})
            images[picture.name] = base64.b64encode(_render_picture(picture, "png", {})).decode()
    environment = make_environment()
    environment.filters["shown"] = _shown
    page = environment.get_template("report.html").render(
        title=f"Connectivity and {target(bundle.study)}" if bundle.study else "Report",
        answer=sentences,
        n_warnings=len(bundle.warnings),
        sections=parts,
        images=images,
    )
    return files | {"report.html": page.encode()}, sentences


def _render_picture(picture: Picture, form: str, metadata: dict[str, None]) -> bytes:
    stream = io.BytesIO()
    picture.figure.savefig(stream, format=form, dpi=_DPI, bbox_inches="tight", metadata=metadata)
    return stream.getvalue()


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
