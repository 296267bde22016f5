"""Tasks whose output, in an earlier release's shard, lacks what today's reduction needs."""

from connreg.tasks.plan import Arrays


def is_outdated(step: str, output: Arrays) -> bool:
    """Whether ``merge`` must do this task again."""
    if step == "cv":  # format 1 did not store the edges' part of the predictions
        return "eta" in output and not output.keys() & {"edge_part", "edge_parts"}
    if step == "bootstrap":  # format 1 scored the shuffled fits without a robust z
        return "scores" in output
    return False
