"""Ask DVC which other trainings it is going to run."""

from ioecog.generators.training_job import TrainingJob
from ioecog.params.training import has_base
from ioecog.signals.scope import BASE, Scope


def _stage_name(model: str, scope: Scope) -> str:
    return f"base@{model}" if scope.is_base else f"train_gan@{model}-{scope.cluster}"


def _out_of_date(stages: set[str]) -> set[str]:
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    if not stages:  # to DVC, none would mean all
        return set()
    try:
        with Repo() as repo:
            return set(repo.status(sorted(stages)))
    except DvcException:  # such as a pipeline whose owner has renamed stages
        return set()


def due_beside(job: TrainingJob, names: dict[Scope, str]) -> list[TrainingJob]:
    """Return the other trainings of these scopes that are due, and whose inputs are ready."""
    others = [
        job._replace(model=model, scope=scope, cluster_name=name)
        for model in job.params.train_gan.models
        for scope, name in names.items()
        if (model, scope) != (job.model, job.scope) and (has_base(model) or not scope.is_base)
    ]
    stages = {_stage_name(other.model, other.scope) for other in others}
    bases = {_stage_name(other.model, BASE) for other in others if other.adapts_base}
    due = _out_of_date(stages | bases)

    def can_start(other: TrainingJob) -> bool:
        waits_for_base = other.adapts_base and _stage_name(other.model, BASE) in due
        is_due = _stage_name(other.model, other.scope) in due
        return is_due and not waits_for_base and not other.plugin

    return list(filter(can_start, others))
