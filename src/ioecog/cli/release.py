"""`ioecog release`: write a generator for another site, and enter that in the ledger."""

import shutil
import sys
from datetime import date
from pathlib import Path
from typing import NamedTuple

import typer

from ioecog.cli.outputs import outdated_stages
from ioecog.cli.project import main_project
from ioecog.evaluation import verdicts
from ioecog.evaluation.findings import Findings
from ioecog.evaluation.tables import Comparison
from ioecog.generators.card import card
from ioecog.generators.folder import CARD, DESCRIPTION, checked_target
from ioecog.generators.generator import Generator, open_generator
from ioecog.params.pipeline import Params
from ioecog.privacy import private
from ioecog.privacy.ledger import Delivery, Entry, Ledger, exclusive, kept_generator, read_ledger
from ioecog.privacy.mechanism import Budget
from ioecog.privacy.withdrawn import is_withdrawn
from ioecog.report.card import findings_text
from ioecog.report.handoff import chosen_base
from ioecog.signals.labels import Label
from ioecog.signals.scope import BASE
from ioecog.signals.tables import read_tables
from ioecog.signals.windows import Windows, fingerprint, patient_column
from ioecog.stages import layout, source
from ioecog.system.errors import IoecogError, warn
from ioecog.system.storage import atomic_folder


class Prepared(NamedTuple):
    """A generator that is ready to be sent, with its ledger entry and the texts for its card."""

    folder: Path
    entry: Entry
    findings: str | None = None
    audit: str | None = None


def _require_current(stage: str, params: Params) -> None:
    """Refuse outputs that are not those of today's recordings and settings."""
    listed = source.LISTING.read_bytes() if source.LISTING.is_file() else None
    if outdated_stages([stage]) or listed != source.listing(params):
        raise IoecogError(f"The stage {stage} is out of date. Run dvc repro first.")


def _clean_windows() -> tuple[Windows, list[str]]:
    """Return the windows of all patients, whatever their split, and those patients."""
    clean = Windows.load(layout.CLEAN)
    patients = patient_column(clean.rows)
    if any(map(is_withdrawn, set(patients))):
        raise IoecogError("A withdrawal is unfinished. Run ioecog withdraw again.")
    labels = clean.rows["label"].to_numpy(object, na_value=None)
    windows = Windows.of(clean.signals, clean.sfreq, group=patients, label=labels)
    windows.about.update(
        simulated=clean.about["simulated"], named=clean.rows["subject"].notna().all()
    )
    return windows, sorted(set(patients))


def _public_labels(windows: Windows, params: Params) -> list[Label]:
    """Return the labels that a private generator may name."""
    present = private.label_names(windows)
    if params.release.labels:
        if not set(params.release.labels) & set(present):
            names = ", ".join(map(str, present)) or "none"
            raise IoecogError(f"No window has a label of release.labels. They have {names}.")
        return sorted(set(params.release.labels))
    rare = ", ".join(map(str, private.rare_labels(windows)))
    if rare:
        raise IoecogError(
            f"Label names are public, and these point to one or two patients: {rare}. List the "
            "labels to release in release.labels."
        )
    return present


def _prepare_private(root: Path, params: Params, ledger: Ledger, budget: Budget) -> Prepared:
    """Fit a private generator and add it to the ledger, or find an earlier one of these inputs."""
    _require_current("qc", params)
    windows, patients = _clean_windows()
    if not windows.about["named"]:
        raise IoecogError("The guarantee is for each patient, but the recordings name no subjects.")
    if params.ingest.sfreq == "auto":
        raise IoecogError(
            "ingest.sfreq is auto, so the patients' recordings chose the rate. State it: set "
            f"ingest.sfreq to {windows.sfreq:g} in params.yaml, and run dvc repro."
        )
    processing = private.stated_processing(params.ingest)
    labels = _public_labels(windows, params)
    settings = f"{budget.epsilon} {budget.delta} {labels} {processing} {windows.rows.to_csv()}"
    inputs = fingerprint(windows, text=settings)
    for entry in ledger.entries:
        folder = kept_generator(root, entry.digest)
        if entry.inputs == inputs and folder.is_dir():
            print("This is an earlier release, so sending it spends nothing.")
            return Prepared(folder, entry)

    noise_warning = private.noise_warning(windows, labels, budget)
    ledger.check_room(patients, budget.epsilon, params.release.max_epsilon)
    if noise_warning:
        warn(noise_warning)
        if sys.stdin.isatty():
            typer.confirm("Spend the budget all the same?", abort=True)
    generator = private.fit_private(windows, labels, budget, params.seed)
    generator = generator.with_facts(processing=processing)
    folder = kept_generator(root, generator.digest)
    generator.save(folder)
    entry = Entry(
        digest=generator.digest,
        patients=patients,
        epsilon=budget.epsilon,
        delta=budget.delta,
        inputs=inputs,
    )
    ledger.entries.append(entry)
    return Prepared(folder, entry)


def _prepare_faithful(params: Params, ledger: Ledger) -> Prepared:
    """Add the chosen base to the ledger, unless it copies training signal."""
    _require_current("evaluate", params)
    base = chosen_base(read_tables(layout.SYNTHETIC)["selection"])
    if base is None:
        raise IoecogError("No model in train_gan.models has a base to release.")
    comparison = Comparison.read(read_tables(layout.EVALUATION))
    answers = verdicts.judge(Findings.read(comparison, base), params.generate)
    if answers[verdicts.Question.COPYING].answer is verdicts.Answer.FOUND:
        raise IoecogError("The base copies training signal, so it is not released.")
    entry = next((entry for entry in ledger.entries if entry.digest == base["digest"]), None)
    if entry is None:
        entry = Entry(digest=base["digest"], patients=[])
        ledger.entries.append(entry)
    # Its card holds scores on the validation and test patients too.
    _, patients = _clean_windows()
    entry.patients = sorted({*entry.patients, *patients})
    question = verdicts.Question.LEAKING
    return Prepared(
        layout.generator_folder(base["model"], BASE),
        entry,
        findings=findings_text(base, comparison, params.generate),
        audit=f"**{question}** {answers[question]}",
    )


def _terms(delivery: Delivery, params: Params) -> dict[str, object]:
    """Return the rows of the card's table on the release."""

    def stated(key: str) -> str:
        text = (getattr(params.release, key) or "").strip()
        if text:
            return text
        warn(f"release.{key} is not set in params.yaml, and the card says so.")
        return f"**Missing**: the sender's project has no `release.{key}`"

    terms: dict[str, object] = {
        "Sender": stated("sender"),
        "Recipient": delivery.recipient,
        "Date": delivery.date,
        "Permitted use": stated("permitted_use"),
        "Ethics reference": stated("ethics_reference"),
    }
    if delivery.agreement:
        terms["Agreement"] = delivery.agreement
    return terms


def _register(params: Params, generator: Generator, prepared: Prepared) -> None:
    from ioecog.tracking.releases import register_private

    try:
        uri = register_private(params, generator, prepared.folder, prepared.entry.patients)
        print(f"It is registered as {uri}.")
    except IoecogError as error:
        warn(f"{error} The release stands. Send it again to register it, which spends nothing.")


def _check_terms(to: str, epsilon: float | None, agreement: str | None) -> None:
    if (epsilon is None) == (agreement is None):
        raise IoecogError(
            "Give either --epsilon, for a private generator, or --agreement, for the faithful base."
        )
    is_blank_agreement = agreement is not None and not agreement.strip()
    if not to.strip() or is_blank_agreement:
        raise IoecogError("--to and --agreement must not be empty.")


def _holds_release(folder: Path) -> bool:
    card_text = (folder / CARD).read_text("utf-8") if (folder / CARD).is_file() else ""
    return "## Release" in card_text and (folder / DESCRIPTION).is_file()


def _release_folder(out: Path) -> Path:
    """Return the absolute folder, which may be new, be empty, or hold an earlier release."""
    target = checked_target(out).resolve()
    if target == Path.cwd().resolve():
        raise IoecogError("--out is the working folder. Choose a new one.")
    if target.is_dir() and any(target.iterdir()) and not _holds_release(target):
        raise IoecogError(f"{target} holds a generator that is no release. Choose a new folder.")
    return target


def release(to: str, out: Path, epsilon: float | None, agreement: str | None) -> None:
    _check_terms(to, epsilon, agreement)
    target = _release_folder(out)
    budget = None if epsilon is None else Budget(epsilon)
    delivery = Delivery(
        recipient=to.strip(), date=str(date.today()), folder=str(target), agreement=agreement
    )
    with main_project() as (root, params), exclusive(root):
        ledger = read_ledger(root)
        # The folder is begun first, so that a place that cannot be written to costs no budget.
        with atomic_folder(target) as folder:
            if budget:
                prepared = _prepare_private(root, params, ledger, budget)
            else:
                prepared = _prepare_faithful(params, ledger)
            if delivery not in prepared.entry.deliveries:
                prepared.entry.deliveries.append(delivery)
            ledger.save(root)
            generator = open_generator(prepared.folder)
            card_text = card(generator, prepared.findings, prepared.audit, _terms(delivery, params))
            shutil.copytree(
                prepared.folder, folder, dirs_exist_ok=True, copy_function=shutil.copyfile
            )
            (folder / CARD).write_text(card_text, "utf-8")
        print(f"Wrote {generator.version} to {target}, for {delivery.recipient}.")
        if budget is None:
            print("It counts as patient data. Its card says what the audit found.")
            return
        most_spent = max(ledger.spent().values())
        limit = params.release.max_epsilon
        print(f"Patients have now spent up to ε = {most_spent:g}, of at most {limit:g}.")
        _register(params, generator, prepared)
