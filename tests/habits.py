"""Find habits that pack code, and for which ruff has no rule: python tests/habits.py PATH..."""

import ast
import sys
from pathlib import Path

VAGUE_NAMES = {"own", "theirs", "lent"}
LITERALS = (ast.List, ast.Tuple, ast.JoinedStr)


def _is_truth_value(node):
    is_bool_call = isinstance(node, ast.Call) and getattr(node.func, "id", None) == "bool"
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return is_bool_call or is_negation or isinstance(node, ast.Compare | ast.BoolOp)


def _is_sequence(node):
    return isinstance(node, LITERALS) or isinstance(getattr(node, "value", None), str)


def _is_swap(targets, values):
    return sorted(map(ast.unparse, targets.elts)) == sorted(map(ast.unparse, values.elts))


def _habit(node):
    match node:
        case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name) if name in VAGUE_NAMES:
            return f"`{name}` does not say what it holds"
        case ast.NamedExpr():
            return "an assignment inside an expression"
        case ast.Assign(targets=[ast.Tuple() as targets], value=ast.Tuple() as values):
            return None if _is_swap(targets, values) else "several assignments in one line"
        case ast.For(body=[ast.Raise()]):
            return "a loop in place of `if`"
        case ast.BinOp(op=ast.Mult()) if _is_sequence(node.left) and _is_truth_value(node.right):
            return "a text or a list times a truth value"
    return None


def habits_in(source):
    """Return the line and the description of each."""
    found = [(node, _habit(node)) for node in ast.walk(ast.parse(source))]
    return sorted((node.lineno, habit) for node, habit in found if habit)


def habits_under(*paths):
    files = [file for path in paths for file in sorted(path.rglob("*.py")) or [path]]
    return [
        f"{file}:{line}: {habit}"
        for file in files
        for line, habit in habits_in(file.read_text("utf-8"))
    ]


if __name__ == "__main__":
    print("\n".join(habits_under(*map(Path, sys.argv[1:]))))
