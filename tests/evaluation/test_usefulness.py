import numpy as np
import pandas as pd

from ioecog.evaluation import usefulness, utility
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Params


def examples(count, seed):
    """Ten faint features, of which 16 rows teach little. At best 83% can be told apart."""
    classes = np.arange(count) % 2
    noise = np.random.default_rng(seed).standard_normal((count, 10))
    return Labelled(noise + 0.6 * classes[:, None], classes)


def test_a_small_site_gains_from_a_true_base_and_not_from_shuffled_labels():
    patients = np.arange(400) // 8
    rows = pd.DataFrame({"group": patients.astype(str), "split": "test"})
    rows.loc[patients < 5, "split"] = "validation"
    site = usefulness._Site(examples(400, 0), rows, ["a", "b"], Params())
    found = usefulness._small_sites(site, examples(250, 1))["utility_small_sites"]
    table = utility.main_rows(found)
    assert set(table["sites"]) == {2} and set(table["test_groups"]) == {45}
    assert table["gain_low"][utility.PARTNERED] > 0 > table["gain"][usefulness.BY_LOT]
