"""Templates for the HTML files that we write. Users' text in them stays text."""

from jinja2 import Environment, PackageLoader, StrictUndefined


def templates(package: str | None) -> Environment:
    """Those in a package's templates folder. Pass `__package__`: an install renames some."""
    return Environment(
        loader=PackageLoader(str(package)),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
