"""The HTML templates of runs and sweeps, with their filters."""

from jinja2 import Template

from exchange.model import pages
from limitdown.backtest.findings import count
from limitdown.backtest.rows import format_money


def template(name: str) -> Template:
    environment = pages.templates(__package__)
    environment.filters["money"] = format_money
    environment.filters["count_of"] = count
    environment.filters["number"] = "{:,}".format
    return environment.get_template(name)
