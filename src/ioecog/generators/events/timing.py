"""When events come.

Time is in frames. An event makes others likelier or less likely for a while before and after it,
and its *influence* is the logarithm of that factor at each distance. So a refractory time is a
strongly negative influence, and a tendency to come in runs is a positive one.
"""

import numpy as np
from scipy import ndimage, special

INFLUENCE_FRAMES = 64  # about 2 s
REFRACTORY = -30.0  # the influence at the end of the refractory time; before that it is lower
REFRACTORY_QUANTILE = 0.005  # of the intervals
# Events that are placed at random jam once their refractory times fill this share of the time.
TIGHTEST_PACKING = 0.75
REGULAR_STEEPNESS = 2.0  # of the influence within such a time, per frame
ROUNDS = 6
STEP = 0.8  # of the correction that a round's misfit asks for
SMOOTHING_FRAMES = 1.5
PSEUDO_PAIRS = 3.0  # at each distance, which keep a few recorded pairs from setting the influence
SIMULATED_WINDOWS = 500
MOST_SIMULATED_FRAMES = 2**20
MOST_NEIGHBOURS = 16  # of an event, that lie within its influence

Placed = tuple[np.ndarray, np.ndarray]  # the rows of some events, and their frames
NONE_PLACED = (np.empty(0, int), np.empty(0, int))


def pick_frames(
    normal: np.ndarray, counts: np.ndarray, influence: np.ndarray, earlier: Placed = NONE_PLACED
) -> Placed:
    """Place so many events (n,) in each row, one after another, beside any earlier ones.

    `normal` (n, frames) decides, so rows that share it also share events, whatever their counts.
    `influence` is one for all rows, or one for each.
    """
    if not counts.any():
        return NONE_PLACED
    reach = influence.shape[-1] - 1
    lags = np.arange(-reach, reach + 1)
    both_sides = np.broadcast_to(influence[..., np.abs(lags).tolist()], (len(normal), len(lags)))
    margin = 3 * reach
    scores = np.full((len(normal), normal.shape[1] + 2 * margin), -np.inf)
    # With Gumbel noise, the highest score is a draw in proportion to the factors.
    has_events = counts > 0
    exponential = -np.log1p(-special.ndtr(-normal[has_events].clip(-5, None)))
    scores[has_events, margin:-margin] = -np.log(exponential)
    rows, frames = (column[earlier[1] >= -reach, None] for column in earlier)
    np.add.at(scores, (rows, margin + frames + lags), both_sides[rows[:, 0]])

    picks = np.zeros((len(normal), counts.max()), int)
    for number in range(picks.shape[1]):
        open_rows = np.flatnonzero(counts > number)
        best = scores.argmax(1)[open_rows]
        picks[open_rows, number] = best - margin
        scores[open_rows[:, None], best[:, None] + lags] += both_sides[open_rows]
    rows, numbers = np.nonzero(np.arange(picks.shape[1]) < counts[:, None])
    return rows, picks[rows, numbers]


def with_regularity(
    influence: np.ndarray, regularity: np.ndarray, mean_interval: np.ndarray
) -> np.ndarray:
    """Return an influence for each row (n, frames), which keeps regular events further apart."""
    refractory = np.minimum(regularity, TIGHTEST_PACKING) * mean_interval
    too_near = refractory[:, None] - np.arange(len(influence))
    return influence + REGULAR_STEEPNESS * np.minimum(-too_near, 0)


def _pairs_by_distance(windows: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Count the pairs of events (INFLUENCE_FRAMES,) that lie in one window at each distance."""
    times = np.sort(windows * (frames.max() + 2 * INFLUENCE_FRAMES) + frames)
    steps = range(1, MOST_NEIGHBOURS + 1)
    distances = np.concatenate([times[step:] - times[:-step] for step in steps])
    return np.bincount(distances[distances < INFLUENCE_FRAMES], minlength=INFLUENCE_FRAMES)


def fit_influence(
    windows: np.ndarray, frames: np.ndarray, window_frames: int, least_frames: int, seed: int
) -> np.ndarray:
    """Return the influence under which drawn events lie as far apart as these recorded ones."""
    distance = np.arange(INFLUENCE_FRAMES)
    intervals = np.diff(frames)[np.diff(windows) == 0]
    refractory_frames = least_frames
    if len(intervals):
        shortest = np.quantile(intervals, REFRACTORY_QUANTILE, method="lower")
        # A few intervals would make the shortest seem longer than it is.
        margin = (intervals.mean() - shortest) / len(intervals) ** 0.5
        refractory_frames = np.clip(round(shortest - margin), least_frames, INFLUENCE_FRAMES // 2)
    is_free = distance >= refractory_frames
    influence = np.where(is_free, 0.0, REFRACTORY * (refractory_frames - distance))

    def smoothed(pairs: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter1d(pairs[is_free].astype("f8"), SMOOTHING_FRAMES)

    rng = np.random.default_rng(seed)
    recorded_counts = np.unique_counts(windows).counts
    simulated = np.clip(MOST_SIMULATED_FRAMES // window_frames, 1, SIMULATED_WINDOWS)
    counts = np.resize(rng.permutation(recorded_counts), simulated)
    scale = np.square(recorded_counts).sum() / np.square(counts).sum()
    recorded = smoothed(_pairs_by_distance(windows, frames))
    for _ in range(ROUNDS):
        normal = rng.standard_normal((len(counts), window_frames))
        drawn = scale * smoothed(_pairs_by_distance(*pick_frames(normal, counts, influence)))
        influence[is_free] += STEP * np.log((recorded + PSEUDO_PAIRS) / (drawn + PSEUDO_PAIRS))
    return influence
