"""Networks that the nodes' names give away."""

import re
from collections.abc import Sequence

NO_NETWORK = "Other"
_NETWORK_IN_NAME = re.compile(
    r"(?:^|[._ ])[LR]H_"
    r"((?:Vis|SomMot|DorsAttn|SalVentAttn|Limbic|Cont|Default|TempPar)[A-Za-z]*)_"
)


def networks_in_names(names: Sequence[str]) -> tuple[str, ...] | None:
    """Schaefer's names hold their Yeo network, as in 7Networks_LH_Vis_1. None if no name does."""
    found = [_NETWORK_IN_NAME.search(name) for name in names]
    return tuple(match[1] if match else NO_NETWORK for match in found) if any(found) else None
