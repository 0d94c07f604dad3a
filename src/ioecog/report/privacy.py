"""The section on copies and membership."""

from ioecog.report.comparison import Names, score_table
from ioecog.report.page import Page, plain_titles
from ioecog.signals.tables import Tables

PRIVACY = {
    "copy_rate": "Copy rate",
    "nearest_likeness": "Median likeness to the nearest training window",
    "copy_threshold": "Likeness that counts as a copy",
}
MEMBERSHIP = {
    "membership_auc": "Membership AUC (0.5 is ideal)",
    "membership_control_auc": "The control's AUC",
    "membership_leak": "Leak: the excess over control and chance",
    "membership_leak_low": "Leak, low end of 95%",
    "membership_leak_high": "Leak, high end of 95%",
}
MOST_PATIENTS = 50


def add_privacy(page: Page, tables: Tables, names: Names) -> None:
    page.section("Privacy")
    page.text(
        "These checks are evidence and no guarantee. They try two simple attacks; a stronger one "
        "may succeed, and no model here is trained with differential privacy.",
        warning=True,
    )
    page.table(
        score_table(tables["scores"], PRIVACY, names),
        "Likeness is the coherence with the best matching stretch of training signal, of 2 s or "
        "more, at any shift, sign and scale and up to 15% faster or slower. Real windows show "
        "chance. Where they count as copies too, they were recorded together with training "
        "windows.",
    )
    if "membership" not in tables:
        return
    page.table(
        score_table(tables["scores"], MEMBERSHIP, names),
        "How well nearness to synthetic windows tells training windows from unseen ones. The "
        "control puts real windows of other patients in their place, and so shows what comes of "
        "patients differing. The interval is from a bootstrap over patients.",
    )
    patients = tables["membership"].sort_values("membership_leak", ascending=False)
    patients = patients.assign(cluster=patients["cluster"].map(names))[:MOST_PATIENTS]
    page.table(
        plain_titles(patients.rename(columns=MEMBERSHIP)),
        "The training patients who are given away most",
        folded=True,
    )
