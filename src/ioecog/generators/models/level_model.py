"""What the models that work on levels share: the mixtures of codes, and the last filters."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.generators.levels import analysis
from ioecog.generators.levels.analysis import Levels
from ioecog.generators.levels.codes import MOST_COMPONENTS, CodeMixture, moved_towards
from ioecog.generators.levels.crops import make_pools
from ioecog.generators.levels.spectrum import DETAIL_POINTS, fit_detail, knot_hz
from ioecog.generators.models.base import Model, Start
from ioecog.generators.noise import Noise, independent_noise
from ioecog.signals.labels import NO_CLASS, Label, class_numbers
from ioecog.signals.windows import Windows

# Between these frequencies, the spectrum passes from the brain's to that of the filters and the
# amplifier's noise. The highest knots are always the equipment's.
EQUIPMENT_HZ = (20.0, 40.0)
TOP_KNOTS = slice(analysis.SPECTRUM.stop - 3, analysis.SPECTRUM.stop)
FEWEST_COMPONENTS = 6  # that a label's mixture has room for
MIXTURE_PREFIXES = ("mixture.", "by_label.")  # of their buffers' names
SCALING_BUFFERS = ("mixture.centre", "mixture.scale")
BORROWED_PATIENTS = 3  # how many of a site's patients the base counts for


def _components_per_label(labels: int) -> int:
    """Share out the room of two whole mixtures."""
    return int(np.clip(2 * MOST_COMPONENTS // labels, FEWEST_COMPONENTS, MOST_COMPONENTS))


def _pooled_codes(pools: list[Levels], sfreq: float) -> np.ndarray:
    """Stack all pools' codes, with the equipment's part of each spectrum as it was recorded.

    A faster or slower copy stands for another brain, and not for other filters.
    """
    recorded = pools[0].codes
    equipment_share = np.zeros(recorded.shape[1], "f4")
    equipment_share[analysis.SPECTRUM] = np.interp(knot_hz(sfreq), EQUIPMENT_HZ, (0, 1))
    equipment_share[TOP_KNOTS] = 1
    codes = np.concatenate([pool.codes for pool in pools])
    codes += equipment_share * (np.tile(recorded, (len(pools), 1)) - codes)
    return codes


def _borrowed_codes(
    base: "LevelModel", label: Label | None, site_codes: np.ndarray, patients: int, seed: int
) -> np.ndarray:
    """Draw codes from a base, to stand for patients whom the site has not seen yet."""
    count = max(2, len(site_codes) * BORROWED_PATIENTS // patients)
    codes = moved_towards(base.codes_like(label, count, seed), site_codes, patients)
    codes[:, TOP_KNOTS] += site_codes[:, TOP_KNOTS].mean(0) - codes[:, TOP_KNOTS].mean(0)
    return codes


class LevelModel(Model):
    detail: Tensor  # see `levels.detail`

    def __init__(
        self,
        sfreq: float,
        samples: int,
        settings: Any,
        labels: Sequence[Label] = (),
        code_size: int | None = None,
    ) -> None:
        super().__init__(sfreq, samples, settings, labels)
        size = code_size or analysis.code_size(sfreq)
        self.conditions = size - analysis.CONDITION.start + len(labels)  # columns that networks see
        # With labels, each has a mixture of its own, and this one only scales codes.
        self.mixture = CodeMixture(size, 0 if labels else MOST_COMPONENTS)
        self.by_label = nn.ModuleList(
            CodeMixture(size, _components_per_label(len(labels))) for _ in labels
        )
        self.register_buffer("detail", torch.zeros(DETAIL_POINTS))
        self.float()

    def mixtures(self) -> dict[int, CodeMixture]:
        """Return the mixture of each label's index, or the only one under `NO_CLASS`."""
        if not self.labels:
            return {NO_CLASS: self.mixture}
        return dict(enumerate(cast(Iterable[CodeMixture], self.by_label)))

    def with_labels(self, codes: np.ndarray, classes: np.ndarray) -> np.ndarray:
        one_hot = classes[:, None] == np.arange(len(self.labels))
        return np.hstack([codes, one_hot], dtype="f4")

    def draw_codes(self, noise: Noise, classes: np.ndarray) -> np.ndarray:
        """Return a code for each class, followed by a column per label."""
        normal = noise("code", (1 + self.mixture.column_count,))
        codes = np.empty((len(classes), self.mixture.size), "f4")
        for label_index, mixture in self.mixtures().items():
            rows = classes == label_index
            codes[rows] = mixture.sample(normal[rows])
        return self.with_labels(codes, classes)

    def codes_like(self, label: Label | None, count: int, seed: int) -> np.ndarray:
        """Draw codes (count, size) of a label, or of any if this model does not know that one."""
        rng = np.random.default_rng(seed)
        label_index = class_numbers(self.labels, [label])[0]
        if label_index == NO_CLASS:
            classes = rng.choice(list(self.mixtures()), count)
        else:
            classes = np.full(count, label_index)
        codes = self.draw_codes(independent_noise(count, rng), classes)
        return codes[:, : self.mixture.size]

    def to_signals(
        self,
        padded: np.ndarray,
        codes: np.ndarray,
        samples: int,
        smooth_correction: Callable[[np.ndarray], np.ndarray] | None = None,
        sign: np.ndarray | float = 1.0,
    ) -> np.ndarray:
        """Turn padded waveforms into signals (n, samples) in µV. See `analysis.to_signals`."""
        detail = self.detail.cpu().numpy()
        signals = analysis.to_signals(padded, codes, detail, samples, self.sfreq, smooth_correction)
        return self.with_offset(sign * signals)

    def _with_our_label_columns(self, weight: Tensor, base: "LevelModel") -> Tensor:
        """Reorder the columns of a base's layer that reads the labels, to match ours by name."""
        first_label = self.conditions - len(self.labels)
        # A label that the base lacks has the index -1, which picks this last column of zeros.
        label_columns = nn.functional.pad(weight[:, first_label : base.conditions], (0, 1))
        matched = label_columns[:, class_numbers(base.labels, self.labels)]
        return torch.cat([weight[:, :first_label], matched, weight[:, base.conditions :]], 1)

    def _copy_networks(self, base: "LevelModel") -> None:
        base_parameters = dict(base.named_parameters())
        for name, parameter in self.named_parameters():
            weight = base_parameters[name].detach().cpu()
            if name.endswith("embed.0.weight"):  # the first layer to read a condition
                weight = self._with_our_label_columns(weight, base)
            parameter.data.copy_(weight)

    def render_as(self, base: "LevelModel") -> None:
        """Take all that turns a code into a signal from a base. The mixtures are left to fit."""
        self._copy_networks(base)
        for name, buffer in base.named_buffers():
            if name in SCALING_BUFFERS or not name.startswith(MIXTURE_PREFIXES):
                owner, _, attribute = name.rpartition(".")
                self.get_submodule(owner).register_buffer(attribute, buffer.cpu().clone())

    def analyse(self, signals: np.ndarray) -> tuple[list[Levels], np.ndarray]:
        """Return the pools that networks train on (see `levels.crops`), and the detail."""
        pools = make_pools(signals, self.sfreq)
        return pools, fit_detail(signals, pools[0].codes[:, analysis.SPECTRUM], self.sfreq)

    def encode(self, signals: np.ndarray) -> np.ndarray:
        """Return the codes (n, size) of signals (n, samples) in µV, from what is stored alone."""
        return analysis.analyse(self.without_offset(signals), self.sfreq).codes

    def prepare(self, windows: Windows, seed: int, start: Start | None) -> list[Levels]:
        """Fit the mixtures and the detail, and copy any base. Return the pools to train on."""
        pools, detail = self.analyse(self.split_offset(np.array(windows.signals)))
        self.detail.copy_(self.tensor(detail))
        return self.fit_codes(pools, windows, seed, start)

    def classes_of(self, windows: Windows) -> np.ndarray:
        return class_numbers(self.labels, windows.rows.get("label", [None] * len(windows)))

    def fit_codes(
        self, pools: list[Levels], windows: Windows, seed: int, start: Start | None
    ) -> list[Levels]:
        """Fit the mixtures, and copy any base. Return the pools with a column per label."""
        codes = _pooled_codes(pools, self.sfreq)
        base = cast(LevelModel, start.base) if start else None
        self.mixture.set_scale(codes, base.mixture if base else None)
        if base:
            self._copy_networks(base)

        classes = self.classes_of(windows)
        borrow_from = base if start and start.borrows else None
        self._fit_mixtures(codes, classes, windows.groups, seed, borrow_from)
        return [pool._replace(codes=self.with_labels(pool.codes, classes)) for pool in pools]

    def _fit_mixtures(
        self,
        codes: np.ndarray,
        classes: np.ndarray,
        groups: np.ndarray | None,
        seed: int,
        borrow_from: "LevelModel | None",
    ) -> None:
        """Fit each label's mixture. `codes` has all pools; other arrays have a row per window."""
        window_of_code = np.arange(len(codes)) % len(classes)
        patient_counts = []
        for label_index, mixture in self.mixtures().items():
            rows = classes[window_of_code] == label_index
            window_numbers = window_of_code[rows]
            patients = None if groups is None else groups[window_numbers]
            borrowed = None
            if borrow_from and patients is not None:
                label = self.labels[label_index] if self.labels else None
                seen = len(set(patients))
                borrowed = _borrowed_codes(borrow_from, label, codes[rows], seen, seed)
            fewest = mixture.fit(codes[rows], window_numbers, seed, patients, borrowed)
            if fewest is not None:
                patient_counts.append(fewest)
        self.fewest_patients = min(patient_counts, default=None)
