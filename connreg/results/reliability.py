"""How well a participant's sessions agree."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Reliability:
    n_people: int  # those with two or more sessions
    icc: np.ndarray  # (n_edges,), in the order of the study's layout; NaN where it is undefined
    # One value for each scan that has another of its participant. Empty if there are too few edges.
    own: np.ndarray  # its highest correlation with another scan of its participant
    other: np.ndarray  # its highest correlation with a scan of anyone else
    chance: float  # the share of these scans that a random neighbour would identify
    # Columns scan, resembles, own and other, with a row for each scan that may be mislabelled.
    suspects: dict[str, np.ndarray]

    @property
    def n_identified(self) -> int:
        """The scans whose nearest neighbour is of the same participant."""
        return int(np.sum(self.own > self.other))
