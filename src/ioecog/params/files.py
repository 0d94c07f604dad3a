"""Read and write `params.yaml`, with `KEY=VALUE` overrides."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import yaml
from pydantic import ValidationError

from ioecog.params.pipeline import Project
from ioecog.params.plugins import IMPORT
from ioecog.params.section import Section
from ioecog.system.errors import IoecogError
from ioecog.system.text import read_text, suggestion

MOST_BYTES = 2**20
MOST_DEPTH = 6
SETTING_WIDTH = 34  # characters, after which a setting's description starts
UNLIMITED_WIDTH = 10**6  # keeps YAML on one line

Settings = TypeVar("Settings", bound=Section)


class Insertion(NamedTuple):
    position: int  # in a file's text
    text: str


def _plain(node: yaml.Node, source: str, depth: int = 0) -> Any:
    """Keep every scalar as text for the settings to type: YAML would read subject 010 as 8."""
    if depth > MOST_DEPTH:
        line = node.start_mark.line + 1
        raise IoecogError(f"{source}, line {line}: nested deeper than any setting")
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(child, source, depth + 1) for child in node.value]
    mapping = {}
    for key_node, value_node in node.value:
        key = str(key_node.value)
        if key in mapping:
            raise IoecogError(f"{source}, line {key_node.start_mark.line + 1}: {key} is set twice")
        mapping[key] = _plain(value_node, source, depth + 1)
    return mapping


def _parse(text: str, source: str) -> Any:
    """Parse YAML. `source` says in messages where the text is from."""
    try:
        node = yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        raise IoecogError(f"{source}{line}: {getattr(error, 'problem', error)}") from None
    return None if node is None else _plain(node, source)


def _descriptions(section: Section) -> dict[str, str]:
    """Return what each of a section's keys is for, with the plug-ins that it defines."""
    fields = type(section).model_fields
    plugins = dict.fromkeys(section.model_extra or {}, "A plug-in")
    return {name: field.description or "" for name, field in fields.items()} | plugins


def entries(section: Section, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """Yield the dotted key, value and description of every section and setting, in order."""
    values = dict(section)
    for name, description in _descriptions(section).items():
        value = values[name]
        yield prefix + name, value, description
        if isinstance(value, Section):
            yield from entries(value, f"{prefix}{name}.")


def _key_at_fault(location: list[str], keys: list[str]) -> str:
    """Cut pydantic's location down to a key, since it may go on into a list or a union."""
    prefixes = (".".join(location[:length]) for length in range(len(location), 0, -1))
    return next(prefix for prefix in prefixes if prefix in keys)


def _explain(error: ValidationError, params: Section) -> str:
    """Return a line for each key at fault, with all that is wrong with it."""
    keys = [key for key, _, _ in entries(params)]
    causes_by_heading: dict[str, list[str]] = {}
    for problem in error.errors():
        location = [str(part) for part in problem["loc"]]
        if problem["type"] == "extra_forbidden":
            key = ".".join(location)
            causes_by_heading[f"{key} is not a parameter.{suggestion(key, keys)}"] = []
            continue
        heading = _key_at_fault(location, keys)
        if isinstance(problem["input"], dict) and IMPORT in problem["input"]:
            heading = ".".join(location)  # a plug-in's key, which the defaults lack
        if not isinstance(problem["input"], dict):
            heading += f" is {problem['input']!r}"
        cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        causes_by_heading.setdefault(f"{heading}: ", []).append(cause)
    lines = [heading + ", or ".join(causes) for heading, causes in causes_by_heading.items()]
    return "\n".join(lines)


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Apply changes at every depth. An empty mapping replaces what was there."""
    merged = dict(base)
    for key, change in changes.items():
        if change and isinstance(change, dict) and isinstance(base.get(key), dict):
            merged[key] = _merge(base[key], change)
        else:
            merged[key] = change
    return merged


def _changed(params: Settings, changes: dict[str, Any]) -> Settings:
    try:
        return params.model_validate(_merge(params.model_dump(), changes))
    except ValidationError as error:
        raise IoecogError(_explain(error, params)) from None


def override(params: Settings, assignments: Iterable[str]) -> Settings:
    """Apply assignments such as `cluster.ids=[0,1]`."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise IoecogError(f"{assignment!r} is not of the form KEY=VALUE.")
        change = _parse(text, source=key)
        for name in reversed(key.strip().split(".")):
            change = {name: change}
        changes = _merge(changes, change)
    return _changed(params, changes)


def _content(path: Path) -> dict[str, Any]:
    content = _parse(read_text(path, MOST_BYTES), source=path.name)
    if not isinstance(content, dict):
        raise IoecogError(f"{path.name} must hold lines of the form 'key: value'.")
    return content


def read_params(path: Path, params_class: type[Settings]) -> Settings:
    """Read a parameter file. A key that it leaves out has its default."""
    return _changed(params_class(), params_class.completed(_content(path)))


def project_name(path: Path) -> str:
    """Return `project` from the parameter file of any pipeline."""
    only_project = {key: value for key, value in _content(path).items() if key == "project"}
    return _changed(Project(), only_project).project


def format_value(value: Any) -> str:
    """Write a value on one line, so that YAML 1.1 and 1.2 read the same."""
    if isinstance(value, list):
        return f"[{', '.join(map(format_value, value))}]"
    if isinstance(value, str) and value.isidentifier() and yaml.safe_load(value) == value:
        return value
    if isinstance(value, float):
        return yaml.safe_dump(value).split()[0]  # without the mark that ends a document
    return json.dumps(value, ensure_ascii=False)


def flat_values(section: Section) -> dict[str, str]:
    """Return every setting as text, by its dotted key."""
    return {
        key: format_value(value)
        for key, value, _ in entries(section)
        if not isinstance(value, Section)
    }


def _lines(section: Section, names: Iterable[str], indent: str) -> list[str]:
    """Write the named settings and subsections as YAML, with their descriptions as comments."""
    lines = []
    for name in names:
        value = dict(section)[name]
        if isinstance(value, Section):
            if not indent:
                lines.append("")
            lines.append(f"{indent}{name}:")
            lines += _lines(value, _descriptions(value), indent + "  ")
        else:
            setting = f"{indent}{name}: {format_value(value)}"
            description = _descriptions(section)[name]
            lines.append(f"{setting:<{SETTING_WIDTH}}  # {description}")
    return lines


def render_params(params: Project) -> str:
    lines = ["# Every setting of the pipeline. A change reruns only the stages that read it."]
    lines += _lines(params, type(params).model_fields, indent="")
    return "\n".join(lines) + "\n"


def _last_line(node: yaml.Node) -> int:
    """Return the line on which a node's content ends. A block's end mark lies beyond that."""
    if not isinstance(node, yaml.CollectionNode) or node.flow_style:
        return int(node.end_mark.line)
    if isinstance(node, yaml.MappingNode):
        _, last_value = node.value[-1]
        return _last_line(last_value)
    return _last_line(node.value[-1])


def _into_braces(section: Section, missing: list[str], node: Any, text: str) -> Insertion:
    """Put settings at the start of a mapping that is written as `{key: value}`."""
    values = section.model_dump(include=set(missing))
    in_braces = yaml.safe_dump(values, default_flow_style=True, width=UNLIMITED_WIDTH).strip()
    separator = ", " if node.value else ""
    return Insertion(text.index("{", node.start_mark.index) + 1, in_braces[1:-1] + separator)


def _after_block(section: Section, missing: list[str], node: Any, text: str) -> Insertion:
    """Put settings at the end of a mapping that is written with a line per key."""
    lines_before = text.split("\n")[: _last_line(node) + 1]
    position = sum(len(line) + 1 for line in lines_before)
    first_key, _ = node.value[0]
    indent = " " * first_key.start_mark.column
    return Insertion(position, "".join(f"{line}\n" for line in _lines(section, missing, indent)))


def _insertions(section: Section, node: Any, text: str) -> Iterator[Insertion]:
    """Yield the settings that a YAML mapping lacks, those of its inner mappings first."""
    children = {key.value: child for key, child in node.value}
    for name, child in children.items():
        subsection = getattr(section, name, None)
        if isinstance(subsection, Section):
            yield from _insertions(subsection, child, text)
    missing = [name for name in type(section).model_fields if name not in children]
    if not missing:
        return
    if getattr(node, "flow_style", False):
        yield _into_braces(section, missing, node, text)
    else:
        yield _after_block(section, missing, node, text)


def with_all_keys(path: Path, params_class: type[Project]) -> str:
    """Return a parameter file's text with the keys that it lacks added, and all else as it is."""
    params = read_params(path, params_class)
    text = read_text(path, MOST_BYTES).rstrip("\n") + "\n"
    root = yaml.compose(text, yaml.SafeLoader)
    # A mapping that an alias names again is met twice, so duplicates are dropped.
    insertions = list(dict.fromkeys(_insertions(params, root, text)))
    insertions.sort(key=lambda insertion: insertion.position)
    # From the end, so that positions hold. At one position, an inner mapping's lines come first.
    for position, addition in reversed(insertions):
        text = text[:position] + addition + text[position:]
    return text
