"""The build: compiles the hot path with mypyc where it can, and ships config/ in the wheel."""

import os
import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup


def hot_path() -> list[Extension]:
    """Nothing for an editable install, where a compiled module would hide edits to its source."""
    if os.environ.get("LIMITDOWN_COMPILE") == "0" or not {"bdist_wheel", "build_ext"} & {*sys.argv}:
        return []
    from mypyc.build import mypycify

    lines = Path("compiled.txt").read_text().splitlines()
    modules = [line for line in lines if line and not line.startswith("#")]
    extensions = mypycify(
        ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent", *modules],
        group_name="exchange._hot",
        opt_level="1",  # higher levels take longer to build and measured no faster
        debug_level="0",
    )
    for extension in extensions:
        if sys.platform == "linux":
            # Our functions then call one another, and Python's, directly.
            extension.extra_compile_args += ["-fno-semantic-interposition", "-fno-plt"]
        extension.optional = True  # with no compiler, the same source runs as it is
    return extensions


setup(
    packages=[
        *find_packages(include=["exchange*", "gateway*", "limitdown*"]),
        "exchange.config",
    ],
    package_dir={"exchange.config": "config"},
    package_data={
        "": ["py.typed", "static/**/*", "templates/**/*"],
        "exchange.config": ["**/*.toml", "**/*.conf", "**/*.acl"],
    },
    include_package_data=False,
    ext_modules=hot_path(),
)
