"""Of three or more classes: how well each is told from the rest."""

from connreg.inference.adjustment import FEWEST_CLUSTERS
from connreg.prose.words import joined, p_text
from connreg.results.cv import CrossValidation

METHOD = (
    "Each class's AUC set it against all the others, by its log odds minus those of the training "
    "set, and the mean AUC gave every class the same weight."
)
TEST_METHOD = (
    "Each class was then tested against the rest in the same way. Those p-values were corrected "
    "for the number of classes by Holm's method, and raised to the overall one where lower."
)
NOTE = (
    "Each class is set against all the others together. So if one class stands out, the others' "
    "AUCs can rise above 0.5 too, even if they do not differ from each other. To compare two, "
    "keep only those with --where. The classes' tests, like the verdict, are about connectivity "
    f"and not this model's score. A class needs {FEWEST_CLUSTERS} independent members to be "
    "tested. Only the p-values, and not the intervals, are corrected for the number of classes."
)


def describe_classes(cv: CrossValidation) -> str:
    """Each class's AUC, and which of them the tests tell from the rest."""
    scores = cv.class_scores
    each = [
        f"{s['auc']:.2f} for {name} ({s['low']:.2f} to {s['high']:.2f})"
        for name, s in scores.items()
        if s["auc"] is not None
    ]
    sentences = [f"Against the rest, the AUC was {joined(each)}."] if each else []
    found = [f"{name} ({p_text(s['p_value'])})" for name, s in scores.items() if s["finding"]]
    if found:
        sentences.append(
            f"Allowing for the number of classes, {joined(found)} can be told from the rest."
        )
    elif cv.finding:
        sentences.append("No one class could clearly be told from the rest.")
    untested = [name for name, s in scores.items() if s["finding"] is None]
    if untested and cv.finding is not None:
        sentences.append(f"Too few could be compared to test {joined(untested)}.")
    return " ".join(sentences)
