"""The part of a script that a class needs, for a class that cannot be pickled."""

import ast
from typing import TypeGuard

_GUARDS = ("__name__ == '__main__'", "'__main__' == __name__")


def part_for(name: str, text: str) -> str:
    """The text with its other top-level statements blanked, so that lines keep their numbers.

    Kept are the imports, settings of modules, and whatever shares a name with something kept.
    """
    statements = [each for each in ast.parse(text).body if not is_guard(each) or each.orelse]
    imported = {
        (alias.asname or alias.name).partition(".")[0]
        for statement in statements
        for alias in ast.walk(statement)
        if isinstance(alias, ast.alias)
    }
    own = set().union(*(_names(each, ast.Store) for each in statements))
    waiting = {each: _names(each, ast.expr_context) & own for each in statements}
    kept = [each for each in statements if _sets_up(each, imported)]
    needed, lines = {name}, set[int]()
    while True:
        for statement in kept:
            needed |= waiting.pop(statement)
            first = min(getattr(node, "lineno", statement.lineno) for node in ast.walk(statement))
            lines.update(range(first, (statement.end_lineno or first) + 1))
        kept = [each for each, names in waiting.items() if names & needed]
        if not kept:
            numbered = enumerate(text.split("\n"), 1)
            return "\n".join(line if number in lines else "" for number, line in numbered)


def is_guard(statement: ast.stmt) -> TypeGuard[ast.If]:
    return isinstance(statement, ast.If) and ast.unparse(statement.test) in _GUARDS


def _names(statement: ast.stmt, use: type[ast.expr_context]) -> set[str]:
    found = set()
    for node in ast.walk(statement):
        if isinstance(node, ast.Name) and isinstance(node.ctx, use):
            found.add(node.id)
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            found.add(node.name)
    return found


def _sets_up(statement: ast.stmt, imported: set[str]) -> bool:
    """Whether it imports, or may change a module, as `random.seed(1)` does."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return False
    for node in ast.walk(statement):
        if isinstance(node, ast.alias):
            return True
        assigned = isinstance(getattr(node, "ctx", None), ast.Store)
        if assigned or isinstance(node, ast.Expr):
            root = ast.unparse(node).replace("(", ".").replace("[", ".").partition(".")[0]
            if root in imported and root != "limitdown":
                return True
    return False
