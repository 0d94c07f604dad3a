"""Which class each name of a model stands for: when it is trained, and in a saved folder."""

from ioecog.compat.models.envelope_gan import EnvelopeGanModel
from ioecog.compat.models.first_pulse_gan import FirstPulseGanModel
from ioecog.compat.models.waveform_flow import WaveformFlowModel
from ioecog.generators.models.base import Model
from ioecog.generators.models.dcwgan import DcwganModel
from ioecog.generators.models.plugin import PluginModel
from ioecog.generators.models.pulse_gan import PulseGanModel
from ioecog.generators.models.shaped_noise import ShapedNoiseModel

MODELS: dict[str, type[Model]] = {
    model.name: model for model in (DcwganModel, EnvelopeGanModel, WaveformFlowModel, PulseGanModel)
}
# An earlier design, the private generator without a base, and a user's class.
NEVER_BY_NAME: list[type[Model]] = [FirstPulseGanModel, ShapedNoiseModel, PluginModel]
STORED_MODELS = {model.stored_name(): model for model in [*MODELS.values(), *NEVER_BY_NAME]}
