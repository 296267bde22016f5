"""The results that one report covers."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from connreg.results.base import Result
from connreg.results.connectomes import Connectomes, Recipe
from connreg.results.study import Analysis, Study

R = TypeVar("R", bound=Result)


@dataclass(frozen=True)
class Bundle:
    files: dict[str, Result]  # by their files' names, in the order given
    results: list[Result]  # in the order of the steps, with each kind's main one first
    warnings: list[str]
    # With several kinds of connectome, each one's own results. `results` then has only the others.
    parts: dict[str, "Bundle"] = field(default_factory=dict)

    def every(self, cls: type[R]) -> list[R]:
        return [result for result in self.results if isinstance(result, cls)]

    def main(self, cls: type[R]) -> R | None:
        """The result of this class that the report is about, if there is any."""
        return next(iter(self.every(cls)), None)

    def name_of(self, result: Result) -> str:
        return next(name for name, other in self.files.items() if other is result)

    @property
    def analysis(self) -> Analysis | None:
        """The model's result from the latest step."""
        analyses = [result for result in self.results if isinstance(result, Analysis)]
        return self.main(type(analyses[-1])) if analyses else None

    @property
    def subject(self) -> Any:
        """The result whose study and seed the report describes. None if none has a study."""
        return self.analysis or next((r for r in self.results if hasattr(r, "study")), None)

    @property
    def study(self) -> Study | None:
        return self.subject.study if self.subject else None

    @property
    def recipe(self) -> Recipe | None:
        source = self.study or self.main(Connectomes)
        return source.recipe if source else None
