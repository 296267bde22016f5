"""Readable headers for the tables whose columns are named as in the TSV files."""

_HEADERS = {
    "node_a": "Region A",
    "node_b": "Region B",
    "network_a": "Network A",
    "network_b": "Network B",
    "level_a": "Level A",
    "level_b": "Level B",
    "n_edges": "Edges",
    "n_nodes": "Regions",
    "p_value": "p",
    "p_fwer": "Familywise p",
    "p_threshold_free": "Threshold-free p",
    "q_fdr": "FDR q",
    "partial_r": "Partial r",
    "omnibus_z": "z of any difference",
    "low": "95% low",
    "high": "95% high",
}


def readable_headers(columns: list[str]) -> list[str]:
    """Any other table may have the user's names among its headers, and is left as it is."""
    if not any("_" in name and name in _HEADERS for name in columns):
        return columns
    return [
        _HEADERS.get(name, name.replace("_", " ").capitalize() if len(name) > 1 else name)
        for name in columns
    ]
