"""Networks that the nodes' names give away."""

import re
from collections.abc import Sequence

NO_NETWORK = "Other"
# Kong's seventeen networks have these, and Yeo's have not.
_ONLY_KONG = ("Language", "Aud", "SalVenAttn", "Visual")
_STEMS = ("Vis", "SomMot", "DorsAttn", "SalVentAttn", "Limbic", "Cont", "Default", "TempPar")
_NETWORK_IN_NAME = re.compile(rf"(?:^|[._ ])[LR]H_((?:{'|'.join(_STEMS + _ONLY_KONG)})[A-Za-z]*)_")


def networks_in_names(names: Sequence[str]) -> tuple[str, ...] | None:
    """Schaefer's names hold their network, as in 7Networks_LH_Vis_1. None if no name does."""
    found = [_NETWORK_IN_NAME.search(name) for name in names]
    return tuple(match[1] if match else NO_NETWORK for match in found) if any(found) else None


def are_kongs(networks: Sequence[str]) -> bool:
    return any(network.startswith(_ONLY_KONG) for network in networks)
