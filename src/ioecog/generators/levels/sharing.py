"""Keep what a generator stores of its codes from resting on one or two patients."""

import numpy as np

FEWEST_PATIENTS = 3
LEAST_SHARE = 0.1  # of the windows that the largest contributor gives, for a patient to count


def patients_behind(groups: np.ndarray) -> int:
    """Count the patients behind a summary, given the patient of each of its windows."""
    _, windows = np.unique(groups, return_counts=True)
    return int((windows >= LEAST_SHARE * windows.max()).sum())


def patients_per_component(components: np.ndarray, groups: np.ndarray) -> list[int]:
    return [patients_behind(groups[components == number]) for number in np.unique(components)]


def merge_thin(points: np.ndarray, components: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Join each component that has too few patients with its nearest, until none is left."""
    components = components.copy()
    needed = min(FEWEST_PATIENTS, patients_behind(groups))
    while True:
        numbers = np.unique(components)
        patients = patients_per_component(components, groups)
        if len(numbers) == 1 or min(patients) >= needed:
            return components
        thinnest = int(np.argmin(patients))
        centres = np.array([points[components == number].mean(0) for number in numbers])
        distances = np.linalg.norm(centres - centres[thinnest], axis=1)
        distances[thinnest] = np.inf
        components[components == numbers[thinnest]] = numbers[distances.argmin()]


def shared_range(columns: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's ends as the mean of the most extreme patients' own ends."""
    by_patient = [columns[groups == patient] for patient in np.unique(groups)]
    lows = np.sort([rows.min(0) for rows in by_patient], 0)
    highs = np.sort([rows.max(0) for rows in by_patient], 0)
    return lows[:FEWEST_PATIENTS].mean(0), highs[-FEWEST_PATIENTS:].mean(0)
