"""Keep what a generator stores of its codes from resting on one or two patients."""

import numpy as np

FEWEST_PATIENTS = 3
LEAST_PART = 0.1  # of the windows that the largest contributor gives, for a patient to count


def backing(groups: np.ndarray) -> int:
    """Count the patients behind a summary, given the patient of each of its windows."""
    counts = np.unique(groups, return_counts=True)[1]
    return int((counts >= LEAST_PART * counts.max()).sum())


def merge_thin(points: np.ndarray, members: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Join each component that too few patients back with its nearest, until none is left."""
    members, needed = members.copy(), min(FEWEST_PATIENTS, backing(groups))
    while len(names := np.unique(members)) > 1:
        support = [backing(groups[members == name]) for name in names]
        if min(support) >= needed:
            break
        thinnest = int(np.argmin(support))
        centres = np.array([points[members == name].mean(0) for name in names])
        distances = np.linalg.norm(centres - centres[thinnest], axis=1)
        distances[thinnest] = np.inf
        members[members == names[thinnest]] = names[distances.argmin()]
    return members


def shared_range(columns: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's ends as the mean of the most extreme patients' own ends."""
    own = [columns[groups == name] for name in np.unique(groups)]
    lows, highs = (np.sort([end(part, 0) for part in own], 0) for end in (np.min, np.max))
    return lows[:FEWEST_PATIENTS].mean(0), highs[-FEWEST_PATIENTS:].mean(0)
