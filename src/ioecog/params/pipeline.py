"""The main pipeline's parameters as a whole, and its presets."""

from typing import Annotated, ClassVar

from pydantic import Field, NonNegativeFloat, PositiveInt, ValidationInfo, field_validator

from ioecog.params.data import Cluster, Data, DemoData, FeatureSets, Ingest, Qc
from ioecog.params.plugins import WithPlugins
from ioecog.params.section import OpenShare, Patterns, Section, Share, setting
from ioecog.params.training import ModelName, TrainGan

NETWORK_STEPS = 250


class Generate(Section):
    windows: Annotated[int, Field(ge=10)] = setting(
        120, "Least synthetic windows per cluster; more are drawn if evaluate needs them"
    )
    per_real_window: NonNegativeFloat = setting(
        0.0, "And at least this many for each real window of the cluster"
    )
    max_copy_rate: Share = setting(0.02, "A generator that copies more never becomes champion")
    max_leak: Share = setting(
        0.1, "The base is handed on only if its leak surely lies below this; 0.5 accepts any"
    )
    screening: OpenShare | None = setting(
        None, "Screen samples with a one-class SVM that rejects this share of real windows"
    )


class Partners(Section):
    generators: list[str] = setting([], "Other sites' generators, as folders or MLflow URIs")
    labels: dict[str, str] = setting({}, "Their label names as ours, such as {resected: injured}")
    windows: Annotated[int, Field(ge=10)] = setting(2000, "Windows drawn from each")

    @field_validator("generators", mode="before")
    @classmethod
    def _as_list(cls, generators: object) -> object:
        """Let a single generator, or nothing at all, stand for a list."""
        if isinstance(generators, str):
            return [generators]
        return generators or []


class Tissue(Section):
    error_rate: Annotated[float, Field(gt=0, le=0.5)] = setting(
        0.1, "Share of errors allowed among the contacts that the map decides"
    )


class Evaluate(WithPlugins):
    listed_in = "classifiers"
    windows: Annotated[int, Field(ge=10)] = setting(
        600, "Most windows per set; all sets are scored at one size"
    )
    scalograms: Annotated[int, Field(ge=2)] = setting(16, "Scalograms per set, and pairs compared")
    amplitude_bins: Annotated[int, Field(ge=2)] = setting(30, "Bins for the Wasserstein distance")
    as_thesis: bool = setting(
        False, "Pair training with synthetic windows, on the thesis's scale; headline its scores"
    )
    classifier_windows: Annotated[int, Field(ge=50)] = setting(
        3000, "Most real windows that a classifier trains on"
    )
    network_steps: PositiveInt = setting(NETWORK_STEPS, "Updates of the convolutional classifier")
    folds: Annotated[int, Field(ge=2)] = setting(10, "Folds of the classifiers' cross-validation")
    thesis_test_share: OpenShare = setting(0.3, "Test share of the thesis protocol's random split")
    bootstrap: Annotated[int, Field(ge=100)] = setting(1000, "Resamples of patients per interval")
    audit_samples: Annotated[int, Field(ge=100)] = setting(
        20000, "Most synthetic windows that the membership audit attacks"
    )
    classifiers: Patterns = setting([], "Your plug-ins, whose gain is measured beside that of ours")


class LearningCurve(Section):
    patients: list[PositiveInt] = setting([], "Numbers of training patients to try; [] is off")
    repeats: PositiveInt = setting(2, "Random subsets of patients per number")
    model: ModelName | str = setting("pulse_gan", "The model refitted on each subset")


class Release(Section):
    sender: str | None = setting(
        None, "Who sends; the card of a release names this and the next two"
    )
    permitted_use: str | None = setting(None, "What a recipient may do with it")
    ethics_reference: str | None = setting(None, "The approval under which it is sent")
    labels: list[str] = setting([], "A private release's public label names; [] is those found")
    max_epsilon: NonNegativeFloat = setting(8.0, "Most that a patient's private releases add up to")


class Project(Section):
    """What the main pipeline and every study have."""

    presets: ClassVar[dict[str, list[str]]]
    for_demo: ClassVar[list[str]] = []  # what the default preset sets on the simulated cohort
    study: ClassVar[str | None] = None
    project: str = setting(
        "ioecog", "Names the MLflow experiment and the registered models", pattern=r"^\w[\w.-]*$"
    )
    seed: Annotated[int, Field(ge=0, lt=2**31)] = setting(0, "Seeds every stage")
    data: Data = Data()


class Study(Project):
    checkpoint_seconds: NonNegativeFloat = setting(
        10.0, "How often a training saves the state that a killed run resumes from"
    )


PRESETS: dict[str, list[str]] = {
    "default": [],
    "smoke": [
        "demo_data.patients=6",
        "demo_data.seconds=24",
        "ingest.sfreq=128",
        "ingest.window_seconds=4",
        "ingest.trim_seconds=12",
        "cluster.ids=[0,1]",
        "train_gan.models=[envelope_gan]",
        "train_gan.dcwgan_gp.steps=4",
        "train_gan.envelope_gan.steps=20",
        "train_gan.waveform_flow.steps=20",
        "train_gan.pulse_gan.steps=20",
        "learning_curve.model=envelope_gan",
        "generate.windows=30",
        "partners.windows=200",
        "train_gan.adapt_share=0.5",
        "evaluate.windows=40",
        "evaluate.scalograms=4",
        "evaluate.classifier_windows=150",
        "evaluate.network_steps=20",
        "evaluate.folds=2",
        "evaluate.bootstrap=100",
        "evaluate.audit_samples=200",
    ],
    # Chapter 4 of the thesis, and its table 4.2.
    "thesis": [
        "ingest.seizure_free=true",
        "ingest.whole_signals=true",
        "features.mean_peak=true",
        "cluster.features=[hurst_exponent, autocorrelation, mean_peak_1_2_hz, spectral_spread, "
        "delta_power, dominant_hz, time_frequency_peaks, mean_fft_30_70_hz]",
        "train_gan.device=gpu",
        "train_gan.models=[dcwgan_gp]",
        "train_gan.checks=20",
        "train_gan.dcwgan_gp.epochs=2000",
        "train_gan.dcwgan_gp.batch_size=40",
        "train_gan.dcwgan_gp.last_cluster_batch_size=30",
        "train_gan.dcwgan_gp.learning_rate=5e-5",
        "train_gan.dcwgan_gp.critic_steps=5",
        "train_gan.dcwgan_gp.penalty=10",
        "train_gan.dcwgan_gp.latent=100",
        "train_gan.dcwgan_gp.widths=[512,384,256,128,64,32]",
        "generate.per_real_window=1",
        "evaluate.as_thesis=true",
        "evaluate.audit_samples=2000",
    ],
}


class Params(Project):
    presets = PRESETS
    for_demo: ClassVar[list[str]] = [
        # Verdicts gain from more patients and not from longer recordings, so each has one window.
        "demo_data.patients=120",
        "demo_data.seconds=26",
        "ingest.sfreq=512",  # stated, as a private release demands
        # A small site can gain 0.03 at most here, and it takes many test patients to show that.
        "ingest.test_share=0.6",
        "ingest.validation_share=0.1",
        "evaluate.windows=100",
        "train_gan.pulse_gan.steps=800",
        "train_gan.adapt_share=0.25",
        "train_gan.envelope_gan.steps=300",
        "train_gan.waveform_flow.steps=1600",
    ]
    demo_data: DemoData = DemoData()
    ingest: Ingest = Ingest()
    qc: Qc = Qc()
    features: FeatureSets = FeatureSets()
    cluster: Cluster = Cluster()
    train_gan: TrainGan = TrainGan()
    generate: Generate = Generate()
    partners: Partners = Partners()
    tissue: Tissue = Tissue()
    evaluate: Evaluate = Evaluate()
    learning_curve: LearningCurve = LearningCurve()
    release: Release = Release()

    @field_validator("learning_curve")
    @classmethod
    def _has_known_model(cls, curve: LearningCurve, info: ValidationInfo) -> LearningCurve:
        if "train_gan" in info.data:  # or else that has its own error
            info.data["train_gan"].require_known(curve.model, "model")
        return curve
