"""Which code made the results."""

from collections.abc import Mapping, Sequence

from connreg.prose.words import joined
from connreg.results.base import Result


def release_of(result: Result) -> str:
    """The version of connreg, with the digest of its source if the file records one."""
    versions = result.provenance.versions
    source = f" (source {versions['source']})" if "source" in versions else ""
    return versions["connreg"] + source


def describe_software(
    results: Mapping[str, Result], libraries: Sequence[str], seed: int | None
) -> str:
    """``results`` are by their files' names, which are given only if the software differs."""
    files_by_software: dict[str, list[str]] = {}
    for name, result in results.items():
        used = [f"{library} {result.provenance.versions[library]}" for library in libraries]
        software = joined([f"connreg {release_of(result)}", *used])
        files_by_software.setdefault(software, []).append(name)
    if len(files_by_software) == 1:
        return f"The analysis used {software}" + ("." if seed is None else f", with seed {seed}.")
    sentences = ["The results were not all made by the same software."]
    sentences += [f"For {joined(names)}, it was {s}." for s, names in files_by_software.items()]
    if seed is not None:
        sentences.append(f"The seed was {seed}.")
    return " ".join(sentences)
