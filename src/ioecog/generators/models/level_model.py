"""What the models that work on levels share: the first level, and the last step."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.generators.levels import analysis
from ioecog.generators.levels.codes import MOST_COMPONENTS, CodeMixture, moved_towards
from ioecog.generators.levels.crops import with_other_speeds
from ioecog.generators.levels.spectrum import DETAIL_POINTS, fit_detail, knot_hz
from ioecog.generators.models.base import Model, Start
from ioecog.generators.noise import Noise, independent_noise
from ioecog.signals.labels import Label, classes_among
from ioecog.signals.windows import Windows

# Filters and the amplifier's noise do not move with a brain's tempo. They take over the spectrum
# between these frequencies, and always hold the highest knots.
EQUIPMENT_HZ = (20.0, 40.0)
TOP_KNOTS = slice(analysis.SPECTRUM.stop - 3, analysis.SPECTRUM.stop)
FEWEST_COMPONENTS = 6
MIXTURES = ("mixture.", "by_label.")  # begin the names of their buffers
BORROWED_PATIENTS = 3  # how many of a site's patients the base counts for


class LevelModel(Model):
    detail: Tensor

    def __init__(
        self, sfreq: float, samples: int, settings: Any, labels: Sequence[Label] = (), size: int = 0
    ) -> None:
        super().__init__(sfreq, samples, settings, labels)
        size = size or analysis.code_size(sfreq)
        self.conditions = size - analysis.CONDITION.start + len(labels)
        # With labels, each has a mixture of its own, and this one only scales codes.
        self.mixture = CodeMixture(size, 0 if labels else MOST_COMPONENTS)
        components = max(
            FEWEST_COMPONENTS, min(MOST_COMPONENTS, 2 * MOST_COMPONENTS // max(1, len(labels)))
        )
        self.by_label = nn.ModuleList(CodeMixture(size, components) for _ in labels)
        self.register_buffer("detail", torch.zeros(DETAIL_POINTS))
        self.float()

    def mixtures(self) -> dict[int, CodeMixture]:
        """Return the mixture of each label's place, or the only one under -1."""
        return dict(enumerate(cast(Iterable[CodeMixture], self.by_label))) or {-1: self.mixture}

    def _with_labels(self, codes: np.ndarray, classes: np.ndarray) -> np.ndarray:
        return np.hstack([codes, classes[:, None] == np.arange(len(self.labels))], dtype="f4")

    def draw_codes(self, noise: Noise, classes: np.ndarray) -> np.ndarray:
        normal = noise("code", (1 + len(self.mixture.quantiles),))
        codes = np.empty((len(classes), len(self.mixture.centre)), "f4")
        for place, mixture in self.mixtures().items():
            codes[classes == place] = mixture.sample(normal[classes == place])
        return self._with_labels(codes, classes)

    def _take_networks(self, base: "LevelModel") -> None:
        """Copy a base's weights. Where a layer reads the labels, its columns go by their names."""
        theirs, first = dict(base.named_parameters()), self.conditions - len(self.labels)
        places = classes_among(base.labels, self.labels)
        for name, weight in self.named_parameters():
            value = theirs[name].detach().cpu()
            if name.endswith("embed.0.weight"):
                # The last column stands for a label that the base lacks.
                known = nn.functional.pad(value[:, first : base.conditions], (0, 1))
                value = torch.cat(
                    [value[:, :first], known[:, places], value[:, base.conditions :]], 1
                )
            weight.data.copy_(value)

    def render_as(self, base: "LevelModel") -> None:
        """Take all that turns a code into a signal from a base. The mixtures are left to fit."""
        self._take_networks(base)
        for name, buffer in base.named_buffers():
            if name in ("mixture.centre", "mixture.scale") or not name.startswith(MIXTURES):
                owner, _, attribute = name.rpartition(".")
                self.get_submodule(owner).register_buffer(attribute, buffer.cpu().clone())

    def codes_like(self, label: Label | None, count: int, seed: int) -> np.ndarray:
        """Draw codes (count, size) of a label, or of any if this model does not know that one."""
        rng, place = np.random.default_rng(seed), classes_among(self.labels, [label])[0]
        classes = np.full(count, place) if place >= 0 else rng.choice(list(self.mixtures()), count)
        return self.draw_codes(independent_noise(count, rng), classes)[
            :, : len(self.mixture.centre)
        ]

    def _borrow(
        self, base: "LevelModel", place: int, own: np.ndarray, patients: int, seed: int
    ) -> np.ndarray:
        """Draw codes of the base, of the same label if it knows that, for patients not yet seen."""
        count = max(2, len(own) * BORROWED_PATIENTS // patients)
        codes = base.codes_like(self.labels[place] if self.labels else None, count, seed)
        codes = moved_towards(codes, own, patients)
        codes[:, TOP_KNOTS] += own[:, TOP_KNOTS].mean(0) - codes[:, TOP_KNOTS].mean(0)
        return codes

    def analyse(self, signals: np.ndarray) -> tuple[list[analysis.Levels], np.ndarray]:
        """Return the pools that networks train on, and the spectrum's detail."""
        pools = with_other_speeds(signals, self.sfreq)
        return pools, fit_detail(signals, pools[0].codes[:, analysis.SPECTRUM], self.sfreq)

    def encode(self, signals: np.ndarray) -> np.ndarray:
        """Return the codes (n, size) of signals (n, samples) in µV, from what is stored alone."""
        return analysis.analyse(self.without_offset(signals), self.sfreq).codes

    def prepare(self, windows: Windows, seed: int, start: Start | None) -> list[analysis.Levels]:
        """Fit the codes and the spectrum's detail. Return the pools that networks train on."""
        base = cast("LevelModel | None", start and start.base)
        pools, detail = self.analyse(self.split_offset(np.array(windows.signals)))
        own, codes = pools[0].codes, np.concatenate([pool.codes for pool in pools])
        fixed = np.zeros(own.shape[1], "f4")
        fixed[analysis.SPECTRUM] = np.interp(knot_hz(self.sfreq), EQUIPMENT_HZ, (0, 1))
        fixed[TOP_KNOTS] = 1
        codes += fixed * (np.tile(own, (len(pools), 1)) - codes)
        self.detail.copy_(self.tensor(detail))
        self.mixture.set_scale(codes, base.mixture if base else None)
        if base:
            self._take_networks(base)
        classes = classes_among(self.labels, windows.rows.get("label", [None] * len(windows)))
        backed = []
        for place, mixture in self.mixtures().items():
            rows = np.tile(classes == place, len(pools))
            groups = None if windows.groups is None else np.tile(windows.groups, len(pools))[rows]
            borrowed = None
            if base and start and start.borrows and groups is not None:
                borrowed = self._borrow(base, place, codes[rows], len(set(groups)), seed)
            sources = np.flatnonzero(rows) % len(windows)
            backed.append(mixture.fit(codes[rows], sources, seed, groups, borrowed))
        self.fewest_patients = min(filter(None, backed), default=None)
        return [pool._replace(codes=self._with_labels(pool.codes, classes)) for pool in pools]

    def finish(
        self,
        padded: np.ndarray,
        codes: np.ndarray,
        samples: int,
        soften: Callable[[np.ndarray], np.ndarray] = np.asarray,
        sign: np.ndarray | float = 1.0,
    ) -> np.ndarray:
        detail = self.detail.cpu().numpy()
        signals = analysis.finish(padded, codes, detail, samples, self.sfreq, soften)
        return self.with_offset(sign * signals)
