"""The three files of a run: report.html, junit.xml and results.json."""

import re
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

from msgspec import json

from exchange.model import pages
from limitdown.certification.results import CaseResult, Results, count, summary

FILES = ("report.html", "junit.xml", "results.json")

_JUNIT_ELEMENTS = {"failed": "failure", "inconclusive": "error", "not_applicable": "skipped"}
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def write_reports(results: Results, folder: Path) -> None:
    contents = (html(results), junit(results), _json(results))
    for name, text in zip(FILES, contents, strict=True):
        (folder / name).write_text(text + "\n", encoding="utf-8")


def save_results(results: Results, folder: Path) -> None:
    """In one step, so that a run that is killed can be resumed."""
    draft = folder / f"{FILES[2]}.part"
    draft.write_text(_json(results) + "\n", encoding="utf-8")
    draft.replace(folder / FILES[2])


def _json(results: Results) -> str:
    return json.format(json.encode(results)).decode()


def printable(text: str) -> str:
    """Control characters are not XML, and would drive a terminal."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def html(results: Results) -> str:
    templates = pages.templates(__package__)
    page = templates.get_template("report.html").render(
        run=results,
        suites=_suites(results),
        labels=results.labels,
        count=count,
        summary=lambda counts: summary(counts, results.labels),
        mode=getattr(results, "mode", None),
    )
    return printable(page)


def junit(results: Results) -> str:
    """A case that could not be judged is an error, so that no CI system shows it as green."""
    root = ElementTree.Element("testsuites", _totals("limitdown certify", results.cases))
    for name, cases in _suites(results):
        suite = ElementTree.SubElement(root, "testsuite", _totals(name, cases))
        for case in cases:
            element = ElementTree.SubElement(
                suite,
                "testcase",
                name=f"{case.id} {case.title}",
                classname=f"limitdown.{name}",
                time=f"{case.seconds:.3f}",
            )
            if kind := _JUNIT_ELEMENTS.get(case.verdict):
                problem = ElementTree.SubElement(element, kind, message=case.detail)
                problem.text = "\n".join(
                    f"{line.seconds:7.3f} {line.source:8} {line.raw or line.text}"
                    for line in case.lines
                )
            if case.client_output:
                ElementTree.SubElement(element, "system-out").text = case.client_output
    ElementTree.indent(root)
    body = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{printable(body)}'


def _suites(results: Results) -> list[tuple[str, list[CaseResult]]]:
    return [(name, list(cases)) for name, cases in groupby(results.cases, lambda case: case.suite)]


def _totals(name: str, cases: list[CaseResult]) -> dict[str, str]:
    counts = count(cases)
    return {
        "name": name,
        "tests": str(len(cases)),
        "failures": str(counts["failed"]),
        "errors": str(counts["inconclusive"]),
        "skipped": str(counts["not_applicable"]),
        "time": f"{sum(case.seconds for case in cases):.3f}",
    }
