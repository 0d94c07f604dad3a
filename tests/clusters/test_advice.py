import numpy as np
import pandas as pd
import pytest

from ioecog.clusters.advice import count_advice
from ioecog.clusters.ward import scan_cluster_counts

NOISE = np.random.default_rng(0).standard_normal((120, 8))


@pytest.mark.parametrize(
    ("used", "ending"),
    [(4, "supports the 4 of cluster.ids."), (2, "has 2; consider cluster.ids=[0,1,2,3].")],
)
def test_four_planted_groups_are_advised(used, ending):
    points = NOISE + 12 * np.eye(8)[np.arange(120) % 4]
    advice = count_advice(scan_cluster_counts(points, seed=0), used)
    assert advice.startswith("The elbow lies at 4 clusters, and the silhouette is highest at 4")
    assert advice.endswith(ending)


def with_elbow_at_four(silhouettes):
    """Return a scan of 1 to 6 clusters. The silhouettes are those of 2 to 6."""
    wcss = [100, 75, 50, 25, 22, 20]
    return pd.DataFrame(
        {"clusters": range(1, 7), "wcss": wcss, "silhouette": [np.nan, *silhouettes]}
    )


def test_a_number_between_the_two_is_supported_as_in_the_thesis():
    counts = with_elbow_at_four(silhouettes=[0.49, 0.3, 0.2, 0.2, 0.2])
    assert count_advice(counts, 3).endswith("at 2 (0.49). That supports the 3 of cluster.ids.")
    assert count_advice(counts, 6).endswith("cluster.ids=[0,1,2,3].")


def test_a_number_between_the_two_is_not_supported_if_its_own_groups_are_indistinct():
    counts = with_elbow_at_four(silhouettes=[0.49, 0.1, 0.3, 0.2, 0.2])
    assert count_advice(counts, 3).endswith("only 0.10; consider cluster.ids=[0,1].")


def test_nothing_is_advised_for_one_cloud_or_three_signals():
    assert count_advice(scan_cluster_counts(NOISE, seed=0), 3).endswith("no number is advised.")
    assert "too few" in count_advice(scan_cluster_counts(NOISE[:3], seed=0), 2)
