"""Tasks whose output, in an earlier release's shard, lacks what today's reduction needs."""

from connreg.tasks.fingerprint import N_TASKS
from connreg.tasks.plan import Arrays, Plan
from connreg.tasks.shards import Shard


def had_fewer_tasks(shard: Shard, plan: Plan) -> bool:
    """``associate`` once made flips alone, and no shuffles. Nothing of such a run is of use."""
    return shard.step == "associate" and int(shard.fingerprint[N_TASKS]) < len(plan.tasks)


def is_outdated(step: str, output: Arrays) -> bool:
    """Whether ``merge`` must do this task again."""
    if step == "cv":  # format 1 did not store the edges' part of the predictions
        return "eta" in output and not output.keys() & {"edge_part", "edge_parts"}
    if step == "bootstrap":  # the shuffled fits' scores had other scales under these names
        return "scores" in output or "robust" in output
    if step == "associate":  # the flips' maxima were of another statistic
        return "measures" not in output
    return False
