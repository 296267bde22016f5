"""The table of steps. A new step is its own modules and one line here.

The command ``a-b`` is ``command`` in ``connreg.cli.a_b``, and its work is in ``connreg.steps.a_b``.
The class of a result is in ``connreg.results``, in the module that has the name of its kind.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class StepType:
    command: str
    kind: str = ""  # of the result that it writes, as the file stores it
    class_name: str = ""
    sharded: bool = False  # whether it is made of tasks, and so takes --shard
    # In a study, the outputs of these commands are its first arguments. Without any, it is no
    # step of an outcome.
    sources: tuple[str, ...] = ()

    @property
    def module(self) -> str:
        return self.command.replace("-", "_")

    @property
    def output_name(self) -> str:
        return f"{self.kind}.h5" if self.kind else self.command

    def result_class(self) -> Any:
        """Imported when needed, so that opening one kind does not load the others' libraries."""
        return getattr(import_module(f"connreg.results.{self.kind}"), self.class_name)


BUILD = "build-connectomes"
# Each comes after its sources.
STEPS = {
    step.command: step
    for step in (
        StepType(BUILD, "connectomes", "Connectomes", sharded=True),
        StepType("cv", "cv", "CrossValidation", sharded=True, sources=(BUILD,)),
        StepType("fit", "fit", "Fit", sources=("cv",)),
        StepType("bootstrap", "bootstrap", "Bootstrap", sharded=True, sources=("fit",)),
        StepType("export", "model", "TrainedModel", sources=("fit",)),
        StepType("associate", "associations", "Associations", sharded=True, sources=(BUILD,)),
        StepType("compare", "comparison", "Comparison"),
        StepType("report", sources=("cv", "fit", "bootstrap", "associate")),
        StepType("predict", "validation", "Validation"),
        StepType("localize", "sources", "Sources"),
    )
}
KINDS = {step.kind: step for step in STEPS.values() if step.kind}
OUTCOME_STEPS = tuple(step.command for step in STEPS.values() if step.sources)


def command_of(kind: str) -> str:
    """The command that writes this kind, as a message quotes it."""
    return f"`connreg {KINDS[kind].command if kind in KINDS else kind}`"
