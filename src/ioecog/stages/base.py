"""Train one model's networks on all training patients. This is what a site hands on."""

from ioecog.params.pipeline import Params
from ioecog.params.training import has_base
from ioecog.signals.scope import BASE
from ioecog.signals.windows import Windows
from ioecog.stages import layout
from ioecog.stages.training import train_generator
from ioecog.system.storage import atomic, atomic_folder


def run(params: Params, model: str) -> None:
    if has_base(model):
        train_generator(params, model, BASE, {BASE: "base"}, Windows.load(layout.CLEAN))
        return
    # DVC expects both outputs of every model.
    with atomic_folder(layout.generator_folder(model, BASE)) as folder:
        (folder / "README").write_text(layout.NO_BASE.format(model=model))
    with atomic(layout.history_file(model, BASE)) as path:
        path.write_text("step\n")
