"""The section on copies and membership."""

import pandas as pd

from ioecog.evaluation.tables import Comparison
from ioecog.privacy.audit import Audit
from ioecog.report.comparison import Names, score_table
from ioecog.report.page import Page, plain_titles, without_repeats

COPIES = {
    "copy_rate": "Share of windows that match",
    "nearest_likeness": "Median likeness to the best match",
    "copy_threshold": "Likeness that counts as a match",
}
EXPOSURE = {
    "membership_auc": "Outsiders ranked below them",
    "membership_control_auc": "The same, by the control",
    "membership_leak": "Excess",
}
MAX_LISTED_PATIENTS = 50


def _attack_table(audit: Audit) -> pd.DataFrame:
    rows = [
        {
            "Attack": outcome.attack.capitalize(),
            "AUC": f"{outcome.auc:.2f}",
            "The control's AUC": f"{outcome.control_auc:.2f}",
            "Leak": f"{outcome.leak:.2f}",
            "Named with no false alarm": f"{outcome.named} of {audit.scope.members}",
        }
        for outcome in audit.outcomes
    ]
    if audit.scope.of_plugin or not audit.scope.of_generator:
        rows.append(dict.fromkeys(rows[0], "Not checked") | {"Attack": "What the generator stores"})
    return pd.DataFrame(rows)


def _scope_text(audit: Audit) -> str:
    scope = audit.scope
    named_by_guessing = scope.members / (scope.outsiders + 1)
    return (
        f"{scope.members} from training against {scope.outsiders} others, with {scope.samples} "
        f"samples. Guessing would name about {named_by_guessing:.0f}."
    )


def _add_audit(page: Page, comparison: Comparison, names: Names) -> None:
    page.text(
        "The audit plays an attacker who holds the generator and a person's recording, and asks "
        "whether that person was a training patient. The control repeats an attack on a model "
        "that never saw that person, and the leak is the excess over it and over chance."
    )
    attacks = {}
    scopes = []
    for cluster in sorted(names):  # the base comes first
        audit = Audit.read(comparison.of_cluster(cluster).attacks)
        attacks[names[cluster]] = _attack_table(audit)
        scopes.append(f"{names[cluster]}: {_scope_text(audit)}")
    table = pd.concat(attacks, names=["Generator"]).reset_index("Generator")
    page.table(without_repeats(table, "Generator"), " ".join(scopes))
    patients = comparison.membership.sort_values("membership_leak", ascending=False)
    patients = patients.assign(cluster=patients["cluster"].map(names)).head(MAX_LISTED_PATIENTS)
    page.table(
        plain_titles(patients.rename(columns=EXPOSURE)),
        "The training patients who are given away most",
        folded=True,
    )


def add_privacy(page: Page, comparison: Comparison, names: Names) -> None:
    page.section("Privacy")
    page.text(
        "These checks can show a leak, but cannot prove that there is none: a stronger attack may "
        "succeed.",
        warning=True,
    )
    if not comparison.attacks.empty:
        _add_audit(page, comparison, names)
    page.table(
        score_table(comparison.scores, COPIES, names),
        "The search for copies. Likeness is the coherence with the best matching stretch of 2 s or "
        "more, at any shift, sign and scale and up to 15% faster or slower. Real windows show "
        "chance. Where they match too, they were recorded together with training windows.",
    )
