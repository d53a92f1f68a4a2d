"""Makes a strategy ready for another process, which must never run the caller's own script."""

import ast
import inspect
import io
import linecache
import marshal
import sys
from pathlib import Path
from types import CodeType, FrameType, ModuleType
from typing import Any

import cloudpickle

from exchange.model.errors import UserError
from limitdown.strategy.base import Strategy
from limitdown.strategy.failure import OURS
from limitdown.strategy.loading import Source, StrategyFile, pick, read_source, read_strategy
from limitdown.strategy.parameters import declared
from limitdown.strategy.script_part import is_guard, part_for


def portable(source: str | Path | type[Strategy]) -> tuple[StrategyFile, type[Strategy] | None]:
    """A file goes as its source. A class that its file cannot safely give again goes pickled.

    The class is returned too where it was pickled, since it need not be loaded here.
    """
    running = _running_modules()
    if not isinstance(source, type):
        file = read_strategy(source)
        place = Path(file.main.path).resolve()
        module = next((each for each in running if _path_of(each) == place), None)
        if module is None:
            return file, None
        source = pick(file, module)
    if not issubclass(source, Strategy):
        raise UserError(f"{source.__name__} is not a subclass of limitdown.Strategy")
    home = sys.modules.get(source.__module__)
    path = _path_of(home)
    in_file = path is not None and getattr(home, source.__qualname__, None) is source
    if in_file and home not in running and source.__module__ != "__main__":
        return read_strategy(source), None
    try:
        pickled = _pickled(source, running)
    except Exception as error:  # whatever the objects that it refers to may raise
        if in_file and home in running and _is_guarded(running[home]):
            whole = read_strategy(source).main
            part = Source(whole.path, part_for(source.__name__, whole.text))
            return StrategyFile(part, source.__name__), None
        raise UserError(
            f"{source.__name__} cannot be sent to the sweep's workers: {error}. Make such an "
            "object in on_start, or move the class to a file of its own"
        ) from None
    beside = _modules_beside(path.parent if path else Path.cwd(), running)
    return StrategyFile(_source_of(source), source.__name__, beside, pickled), source


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Keeps the file names of code, which cloudpickle drops and a traceback needs."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):
            return marshal.loads, (marshal.dumps(obj),)
        return super().reducer_override(obj)


def _running_modules() -> dict[ModuleType, FrameType]:
    """Those whose top level has not finished. To import one again would start the sweep again."""
    found = {}
    frame = inspect.currentframe()
    while frame is not None:
        module = sys.modules.get(frame.f_globals.get("__name__", ""))
        if frame.f_code.co_name == "<module>" and module and vars(module) is frame.f_globals:
            found[module] = frame
        frame = frame.f_back
    return found


def _pickled(cls: type[Strategy], running: dict[ModuleType, FrameType]) -> bytes:
    """With its parameters' types, whose names a worker could not look up."""
    known = cloudpickle.list_registry_pickle_by_value()
    by_value = [each for each in running if each.__name__ not in known and _is_users(each)]
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        with io.BytesIO() as data:
            _Pickler(data).dump((cls, declared(cls)))
            return data.getvalue()
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users(module: ModuleType) -> bool:
    return not f"{vars(module).get('__name__')}.".startswith(OURS)


def _is_guarded(frame: FrameType) -> bool:
    """Whether a module's top level is now inside `if __name__ == "__main__":`."""
    tree = ast.parse("".join(linecache.getlines(frame.f_code.co_filename)))
    return any(
        is_guard(each) and each.lineno <= frame.f_lineno <= (each.body[-1].end_lineno or 0)
        for each in tree.body
    )


def _source_of(cls: type[Strategy]) -> Source:
    """The text of its script or cell, only so that a traceback can quote it."""
    codes = (each.__code__ for each in vars(cls).values() if inspect.isfunction(each))
    name = next((code.co_filename for code in codes), f"<{cls.__name__}>")
    return Source(name, "".join(linecache.getlines(name)))


def _modules_beside(folder: Path, running: dict[ModuleType, FrameType]) -> dict[str, Source]:
    """The user's own modules, which a worker on another machine would lack."""
    found = {}
    for name, module in list(sys.modules.items()):
        if type(module) is ModuleType and module not in running and _is_users(module):
            stem, file = folder.joinpath(*name.split(".")), str(vars(module).get("__file__"))
            if file in (f"{stem}.py", str(stem / "__init__.py")) and Path(file).is_file():
                found[name] = read_source(Path(file))
    return found


def _path_of(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__file__", None)
    return Path(file).resolve() if file and file.endswith(".py") and Path(file).is_file() else None
