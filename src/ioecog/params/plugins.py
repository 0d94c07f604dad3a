"""Plug-ins: users' own generators, feature functions and classifiers.

Each is a key of its section, such as `ar: {import: my_models.Autoregressive, order: 16}`, and is
used once the section's list has its name.
"""

import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticKnownError

from ioecog.params.section import Section
from ioecog.system.plugins import module_of, source_digest
from ioecog.system.text import suggestion

IMPORT = "import"
NAME = r"[a-z][a-z0-9_]{0,39}"  # it names folders and DVC stages
PATH = r"[^\W\d]\w*(\.[^\W\d]\w*)+"
# Our own folders, tables and scored sets have these names.
RESERVED = {"base", "clustering", "features", "real", "shaped_noise", "synthetic", "unscreened"}


class Plugin(Section):
    name: Annotated[str, Field(pattern=f"^{NAME}$")]
    path: Annotated[str, Field(pattern=f"^{PATH}$", max_length=200)]
    settings: dict[str, Any] = Field(default_factory=dict)  # its keyword arguments

    @property
    def version(self) -> str:
        """Its path, and a hash of its code as that is now."""
        return f"{self.path} {source_digest(module_of(self.path))}"


def _typed(value: Any) -> Any:
    """Read numbers and truth values, which a parameter file gives as text."""
    if isinstance(value, dict):
        return {key: _typed(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return list(map(_typed, value))
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"[-+]?\d+", value):
        return value if re.match(r"0\d", value) else int(value)  # 010 is an id
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value):
        return float(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def _definition(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict) or IMPORT not in value:
        raise PydanticKnownError("extra_forbidden")  # a mistyped key, as in any other section
    path = str(value[IMPORT]).strip().replace(":", ".")
    if not re.fullmatch(PATH, path):
        raise ValueError(f"import is {value[IMPORT]!r}. For Name in my_file.py, write my_file.Name")
    return _typed(value) | {IMPORT: path}


Definition = Annotated[dict[str, Any], BeforeValidator(_definition)]


class WithPlugins(Section):
    """A section whose further keys define plug-ins."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Definition] = Field(init=False)

    listed_in: ClassVar[str]  # the setting that lists what is used
    built_in: ClassVar[tuple[str, ...]] = ()

    @property
    def defined_plugins(self) -> dict[str, Plugin]:
        plugins = {}
        for name, definition in (self.model_extra or {}).items():
            settings = {key: value for key, value in definition.items() if key != IMPORT}
            plugins[name] = Plugin(name=name, path=definition[IMPORT], settings=settings)
        return plugins

    @property
    def used_plugins(self) -> list[Plugin]:
        defined = self.defined_plugins
        return [defined[name] for name in getattr(self, self.listed_in) if name in defined]

    def require_known(self, name: str, key: str) -> None:
        known = [*self.built_in, *(self.model_extra or {})]
        if name not in known:
            raise ValueError(
                f"{key} names {name!r}, and there is {', '.join(known) or 'none'}."
                f"{suggestion(name, known)} To use your own, give it a name in {self.listed_in}, "
                "and add a key of that name beside it, such as mine: {import: my_file.Name}"
            )

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        for name in self.model_extra or {}:
            if name in RESERVED or name in self.built_in:
                raise ValueError(f"ioecog uses the name {name} itself. Give your plug-in another")
            if not re.fullmatch(NAME, name):
                raise ValueError(
                    f"a plug-in's name is a short word in a-z, 0-9 and _, not {name!r}"
                )
        for name in getattr(self, self.listed_in):
            self.require_known(name, self.listed_in)
        return self


def plugin_versions(params: Section) -> list[str]:
    """Return the version of every plug-in that a pipeline uses."""
    sections = [section for _, section in params if isinstance(section, WithPlugins)]
    return [plugin.version for section in sections for plugin in section.used_plugins]
