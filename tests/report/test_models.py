"""The training curves, for models with different numbers of losses."""

import pandas as pd
import pytest

from ioecog.report.models import _add_curves
from ioecog.report.page import Page

COLUMNS = {"pulse_gan": ["critic_loss"], "envelope_gan": ["critic_loss", "generator_loss"]}


@pytest.mark.parametrize("models", [["pulse_gan"], ["pulse_gan", "envelope_gan"]])
def test_every_loss_and_the_validation_score_get_a_panel(models):
    histories = {
        (model, 0): pd.DataFrame(
            dict.fromkeys(["step", *COLUMNS[model], "validation_score"], (1, 2))
        )
        for model in models
    }
    page, drawn = Page("", False), {}
    page.figure = lambda name, figure, _: drawn.update({name: figure.axes})
    _add_curves(page, histories, {0: "all"})
    assert [len(own) for own in drawn.values()] == [len(COLUMNS[model]) + 1 for model in models]
    assert all(axes.lines for own in drawn.values() for axes in own)
