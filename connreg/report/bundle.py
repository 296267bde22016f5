"""The results that one report covers."""

from dataclasses import dataclass

from connreg.prose import earlier
from connreg.results.associations import Associations
from connreg.results.base import Result
from connreg.results.bootstrap import Bootstrap
from connreg.results.connectomes import Connectomes, Recipe
from connreg.results.cv import CrossValidation
from connreg.results.fit import Fit
from connreg.results.sources import Sources
from connreg.results.study import Analysis, Study

EXCLUSION_COLUMNS = ("participant_id", "file", "reason")


@dataclass(frozen=True)
class Bundle:
    files: list[tuple[str, Result]]  # everything given, by file name
    cvs: list[CrossValidation]  # the first is the one that the report is about
    fit: Fit | None
    bootstrap: Bootstrap | None
    connectomes: Connectomes | None
    sources: list[tuple[str, Sources]]
    warnings: list[str]
    associations: Associations | None = None

    def __post_init__(self) -> None:
        """Give words to any result that was stored without."""
        object.__setattr__(self, "cvs", [earlier.cv_with_account(cv) for cv in self.cvs])
        if self.bootstrap:
            object.__setattr__(self, "bootstrap", earlier.bootstrap_with_account(self.bootstrap))

    @property
    def cv(self) -> CrossValidation | None:
        return self.cvs[0] if self.cvs else None

    @property
    def analysis(self) -> Analysis | None:
        return self.bootstrap or self.fit or self.cv

    @property
    def study(self) -> Study | None:
        result = self.analysis or self.associations
        return result.study if result else None

    @property
    def recipe(self) -> Recipe | None:
        if self.study:
            return self.study.recipe
        return self.connectomes.recipe if self.connectomes else None

    def exclusions(self) -> list[dict[str, object]]:
        """The files that gave no connectome, then the connectomes that the study left out."""
        tables = [self.recipe.exclusions] if self.recipe else []
        tables += [self.study.exclusions] if self.study else []
        return [
            {name: table[name][row].item() if name in table else None for name in EXCLUSION_COLUMNS}
            for table in tables
            for row in range(len(table.get("reason", ())))
        ]
