"""The study's `params.yaml`."""

from typing import Annotated, Literal

from pydantic import Field, PositiveInt

from ioecog.params.data import Autoencoder, Trimmed
from ioecog.params.pipeline import Study
from ioecog.params.section import OpenShare, Patterns, Rate, Section, setting

# The values of the column `soz`, which says where a channel lies.
INSIDE = 1
OUTSIDE = 0
UNMARKED = -1
UNTRAINED = "control: untrained autoencoder"  # its name in every experiment's table


class DemoData(Section):
    patients: Annotated[int, Field(ge=3)] = setting(12, "Simulated patients, of 20 contacts each")
    seconds: Annotated[int, Field(ge=10)] = setting(60, "Length of each simulated recording")


class Ingest(Trimmed):
    preferred_sfreq = 2048.0
    sfreq: Literal["auto"] | Rate = setting(
        "auto", "Working rate in Hz; auto is 2048 if most recordings reach it, else their commonest"
    )
    label: str = setting(
        "auto", "The column that marks the SOZ; auto is soz, else resected or label"
    )


class Labels(Section):
    soz: Patterns = setting(["injured", "soz", "yes", "1"], "Labels of the seizure onset zone")
    other: Patterns = setting(
        ["healthy", "nsoz", "non-soz", "no", "0"], "Labels of channels outside it"
    )
    segment_column: str = setting(
        "category",
        "A column of physiological, pathological, mains or noise; else events of those names tell",
    )


class Biomarkers(Section):
    detectors: Literal["default", "published"] = setting(
        "default", "default for ioecog's own, or published for Barkmeier's and the CS detector"
    )


class Experiments(Section):
    folds: Annotated[int, Field(ge=2)] = setting(
        3, "Autoencoders; each leaves out one fold of patients"
    )
    reduction: Literal["pca", "umap"] = setting(
        "pca", "pca, or umap with the extra 'umap', in experiments 1 and 2"
    )
    variance: OpenShare = setting(0.85, "Share of the variance that PCA keeps")
    umap_components: PositiveInt = setting(5, "Dimensions that UMAP keeps")
    segments: Annotated[int, Field(ge=10)] = setting(
        2000, "Most seconds per class that a classifier trains on"
    )
    random_test_share: OpenShare = setting(
        0.15, "Test share of the thesis's random split of seconds"
    )
    repeats: PositiveInt = setting(3, "Random splits per autoencoder")
    block_seconds: Annotated[float, Field(ge=1)] = setting(
        600.0, "Block amplitudes and experiment 4 average over blocks this long"
    )


class Params(Study):
    study = "soz"
    presets = {  # noqa: RUF012
        "default": [],
        "smoke": [
            "demo_data.patients=4",
            "demo_data.seconds=12",
            "ingest.sfreq=512",
            "ingest.window_seconds=6",
            "autoencoder.steps=10",
            "autoencoder.size=32",
            "experiments.folds=2",
            "experiments.repeats=1",
        ],
        "thesis": [
            "demo_data.patients=18",
            "demo_data.seconds=1800",
            "ingest.trim_seconds=1800",
            "biomarkers.detectors=published",
            "autoencoder.epochs=10",
            "autoencoder.batch_size=128",
            "experiments.segments=100000",
            "experiments.repeats=10",
        ],
    }
    demo_data: DemoData = DemoData()
    # Mains is one of the segment types, so it stays in.
    ingest: Ingest = Ingest(window_seconds=10, line_hz=None, lowpass_hz=1000)
    labels: Labels = Labels()
    biomarkers: Biomarkers = Biomarkers()
    autoencoder: Autoencoder = Autoencoder()
    experiments: Experiments = Experiments()
