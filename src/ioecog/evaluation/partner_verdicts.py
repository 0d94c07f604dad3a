"""Are partners useful? The log and the report give the same answers."""

from ioecog.evaluation.additions import gain_verdict, joint_set
from ioecog.evaluation.gains import Effect, effects
from ioecog.evaluation.sets import SUMMARISED, partner_set
from ioecog.evaluation.tables import TOGETHER, Utility
from ioecog.evaluation.verdicts import Answer, Verdict


def partner_gain_verdict(effects_by_set: dict[str, Effect], subject: str) -> Verdict:
    """Judge all partners' gain, and set beside it that of a rival which needs no generator."""
    answer, reason = gain_verdict(effects_by_set, joint_set(effects_by_set), subject)
    if SUMMARISED in effects_by_set:
        rival_gain = effects_by_set[SUMMARISED].gain.value
        reason += f" The features' means and SDs alone give {rival_gain:+.3f}."
    return Verdict(answer, reason)


def _refusal(utility: Utility, partner: str) -> Verdict | None:
    """Return the verdict on a partner, or on all together, that no fold has used."""
    outcomes = utility.partner_outcomes
    outcomes = outcomes[outcomes["partner"] == partner]
    return (
        None if outcomes["windows_added"].any() else Verdict(Answer.NO, outcomes["outcome"].iloc[0])
    )


def joint_verdict(utility: Utility) -> Verdict:
    partners = utility.partners
    are_several = len(partners) > 1
    refusal = _refusal(utility, TOGETHER if are_several else partners[0]) if partners else None
    subject = "With all together, balanced accuracy" if are_several else "Balanced accuracy"
    return refusal or partner_gain_verdict(effects(utility.utility_held_out), subject)


def partner_verdicts(utility: Utility) -> dict[str, Verdict]:
    """Judge each partner as if it were the only one, and then several together."""
    partners = utility.partners
    if len(partners) < 2:
        return {f"Partner {name}": joint_verdict(utility) for name in partners}
    by_set = effects(utility.utility_held_out)
    verdicts = {}
    for number, name in enumerate(partners, start=1):
        measured = gain_verdict(by_set, partner_set(number), "Balanced accuracy")
        verdicts[f"Partner {number}, {name}"] = _refusal(utility, name) or measured
    return verdicts | {"All partners": joint_verdict(utility)}
