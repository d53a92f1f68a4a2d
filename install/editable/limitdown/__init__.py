"""What an editable install puts on the path. It loads the checkout as a wheel would hold it."""

import runpy
import sys
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).resolve().parents[3]
_relocate = runpy.run_path(str(_ROOT / "install" / "relocate.py"))


class _Loader(SourceFileLoader):
    """Its bytecode is cached apart from that of the source as it is written."""

    def get_data(self, path: str) -> bytes:
        data = super().get_data(_apart(path))
        return _relocate["relocated"](data) if path.endswith(".py") else data

    def set_data(self, path: str, data: Any, *, _mode: int = 0o666) -> None:
        super().set_data(_apart(path), data, _mode=_mode)


def _apart(path: str) -> str:
    return f"{path.removesuffix('.pyc')}.installed.pyc" if path.endswith(".pyc") else path


class _Finder:
    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        parts = name.split(".")
        if parts[0] != "limitdown":
            return None
        moved = parts[1:2] in (["exchange"], ["gateway"])
        place = _ROOT.joinpath(*parts[moved:])
        for file in (place / "__init__.py", place.with_suffix(".py")):
            if file.is_file():
                return spec_from_file_location(name, file, loader=_Loader(name, str(file)))
        return None


sys.meta_path.insert(0, _Finder)
_spec = _Finder.find_spec("limitdown")
assert _spec is not None and _spec.loader is not None, f"{_ROOT} is no checkout of limitdown"
sys.modules["limitdown"] = module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["limitdown"])
