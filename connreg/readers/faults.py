"""Whatever a library raises on a damaged file becomes an error that names the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from connreg.errors import ConnregError


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except ConnregError:
        raise
    except MemoryError:
        raise ConnregError(
            "there was not enough memory to read it",
            "Check that it is whole, and ask for more memory.",
            path,
        ) from None
    except Exception as error:
        detail = " ".join(str(error).split())[:200]
        raise ConnregError(
            f"it could not be read ({type(error).__name__}: {detail})",
            "Check that it is whole and of the same kind as the others, or write it again.",
            path,
        ) from error
