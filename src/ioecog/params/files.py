"""Read and write `params.yaml`, with `KEY=VALUE` overrides."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from ioecog.params.pipeline import Project
from ioecog.params.section import Section
from ioecog.system.errors import IoecogError
from ioecog.system.text import read_text, suggestion

MOST_BYTES = 2**20
MOST_DEPTH = 6

Kind = TypeVar("Kind", bound=Section)


def _plain(node: yaml.Node, source: str, depth: int = 0) -> Any:
    """Keep every scalar as text for the settings to type: YAML would read subject 010 as 8."""
    where = f"{source}, line {node.start_mark.line + 1}"
    if depth > MOST_DEPTH:
        raise IoecogError(f"{where}: nested deeper than any setting")
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, source, depth + 1) for item in node.value]
    mapping = {}
    for key, value in node.value:
        if str(key.value) in mapping:
            raise IoecogError(f"{source}, line {key.start_mark.line + 1}: {key.value} is set twice")
        mapping[str(key.value)] = _plain(value, source, depth + 1)
    return mapping


def _parse(text: str, source: str) -> Any:
    try:
        node = yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        raise IoecogError(f"{source}{line}: {getattr(error, 'problem', error)}") from None
    return node and _plain(node, source)


def entries(section: Section, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """Yield the dotted key, value and description of every section and setting, in order."""
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        yield prefix + name, value, field.description or ""
        if isinstance(value, Section):
            yield from entries(value, f"{prefix}{name}.")


def _explain(error: ValidationError, params: Section) -> str:
    known = [key for key, _, _ in entries(params)]
    problems: dict[str, list[str]] = {}
    for problem in error.errors():
        path = [str(part) for part in problem["loc"]]
        if problem["type"] == "extra_forbidden":
            key = ".".join(path)
            problems[f"{key} is not a parameter.{suggestion(key, known)}"] = []
            continue
        key = next(k for n in range(len(path), 0, -1) if (k := ".".join(path[:n])) in known)
        given = "" if isinstance(problem["input"], dict) else f" is {problem['input']!r}"
        cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        problems.setdefault(f"{key}{given}: ", []).append(cause)
    return "\n".join(head + ", or ".join(causes) for head, causes in problems.items())


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and value and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both else value
    return merged


def _changed(params: Kind, changes: dict[str, Any]) -> Kind:
    try:
        return params.model_validate(_merge(params.model_dump(), changes))
    except ValidationError as error:
        raise IoecogError(_explain(error, params)) from None


def override(params: Kind, assignments: Iterable[str]) -> Kind:
    """Apply assignments such as `cluster.ids=[0,1]`."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise IoecogError(f"{assignment!r} is not of the form KEY=VALUE.")
        value = _parse(text, key)
        for part in reversed(key.strip().split(".")):
            value = {part: value}
        changes = _merge(changes, value)
    return _changed(params, changes)


def _content(path: Path) -> dict[str, Any]:
    content = _parse(read_text(path, MOST_BYTES), path.name)
    if not isinstance(content, dict):
        raise IoecogError(f"{path.name} must hold lines of the form 'key: value'.")
    return content


def read_params(path: Path, kind: type[Kind]) -> Kind:
    """Read a parameter file. A key that it leaves out has its default."""
    return _changed(kind(), kind.completed(_content(path)))


def project_name(path: Path) -> str:
    """Return `project` from the parameter file of any pipeline."""
    named = {key: value for key, value in _content(path).items() if key == "project"}
    return _changed(Project(), named).project


def format_value(value: Any) -> str:
    """Write a value on one line, so that YAML 1.1 and 1.2 read the same."""
    if isinstance(value, list):
        return f"[{', '.join(map(format_value, value))}]"
    if isinstance(value, str) and value.isidentifier() and yaml.safe_load(value) == value:
        return value
    if isinstance(value, float):
        return yaml.safe_dump(value).split()[0]
    return json.dumps(value, ensure_ascii=False)


def flat_values(section: Section) -> dict[str, str]:
    return {k: format_value(v) for k, v, _ in entries(section) if not isinstance(v, Section)}


def _lines(section: Section, names: list[str], indent: str) -> list[str]:
    lines = []
    for name in names:
        if isinstance(value := getattr(section, name), Section):
            lines += [""] * (not indent) + [f"{indent}{name}:"]
            lines += _lines(value, list(type(value).model_fields), indent + "  ")
        else:
            description = type(section).model_fields[name].description
            lines.append(f"{f'{indent}{name}: {format_value(value)}':<34}  # {description}")
    return lines


def render_params(params: Project) -> str:
    lines = ["# Every setting of the pipeline. A change reruns only the stages that read it."]
    return "\n".join(lines + _lines(params, list(type(params).model_fields), "")) + "\n"


def _last_line(node: yaml.Node) -> int:
    if isinstance(node, yaml.CollectionNode) and not node.flow_style:
        last = node.value[-1]
        return _last_line(last[1] if isinstance(node, yaml.MappingNode) else last)
    return int(node.end_mark.line)


def _additions(section: Section, node: Any, text: str) -> Iterator[tuple[int, str]]:
    """Yield the text of the settings that a mapping lacks, and where it goes."""
    own = {key.value: value for key, value in node.value}
    missing = [name for name in type(section).model_fields if name not in own]
    for name, child in own.items():
        if isinstance(inner := getattr(section, name, None), Section):
            yield from _additions(inner, child, text)
    if missing and getattr(node, "flow_style", False):
        values = section.model_dump(include=set(missing))
        entry = yaml.safe_dump(values, default_flow_style=True, width=10**6).strip()[1:-1]
        yield text.index("{", node.start_mark.index) + 1, entry + ", " * bool(own)
    elif missing:
        end = sum(len(line) + 1 for line in text.split("\n")[: _last_line(node) + 1])
        indent = " " * node.value[0][0].start_mark.column
        yield end, "".join(f"{line}\n" for line in _lines(section, missing, indent))


def with_all_keys(path: Path, kind: type[Project]) -> str:
    """Return a parameter file's text with the keys that it lacks added, and all else as it is."""
    params, text = read_params(path, kind), read_text(path, MOST_BYTES).rstrip("\n") + "\n"
    # A mapping that an alias names again is met twice.
    additions = list(dict.fromkeys(_additions(params, yaml.compose(text, yaml.SafeLoader), text)))
    # From the end, so that positions hold. At one position, an inner mapping's lines come first.
    for position, addition in sorted(additions, key=lambda pair: pair[0])[::-1]:
        text = text[:position] + addition + text[position:]
    return text
