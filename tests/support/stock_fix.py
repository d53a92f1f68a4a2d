"""The facts that gateway/fix/standard keeps, read from the stock QuickFIX dictionaries.

`python -m tests.support.stock_fix` writes the tables again.
"""

import textwrap
from collections import defaultdict
from xml.etree import ElementTree

from tests.support.needs import ROOT, shared

SOURCES = {
    "fix42": ("FIX42.xml",),
    "fix44": ("FIX44.xml",),
    "fix50": ("FIXT11.xml", "FIX50SP2.xml"),
}
FROM_CLIENTS = "0 1 2 3 4 5 A j D F G H Q AF q CA e g x c V AL AN AD AR"
LAST_NAMED = 1200  # later fields are for other asset classes, and are shown by number


def table_of(version):
    roots = [ElementTree.parse(shared(f"data/fix/{name}")).getroot() for name in SOURCES[version]]
    fields = {each.get("name"): each for root in roots for each in root.find("fields")}
    components = {each.get("name"): each for root in roots for each in root.find("components")}
    messages = {each.get("msgtype"): each for root in roots for each in root.find("messages")}
    layouts, used = {}, {}

    def layout(node):
        words = []
        for each in node:
            name, mark = each.get("name"), "*" * (each.get("required") == "Y")
            if each.tag == "component":
                if f"part {name}" not in layouts:
                    layouts[f"part {name}"] = layout(components[name])
                words.append(name + mark)
            else:
                tag = int(fields[name].get("number"))
                used[tag] = fields[name]
                words.append(f"{tag}{mark}[{layout(each)}]" if len(each) else f"{tag}{mark}")
        return " ".join(words)

    for part in ("header", "trailer"):
        layouts[f"part {part}"] = layout(roots[0].find(part))
    for code in FROM_CLIENTS.split():
        if code in messages:
            layouts[f"message {code}"] = layout(messages[code])
    kinds, codes = defaultdict(list), {}
    for tag, field in sorted(used.items()):
        name = f"={field.get('name')}" if tag <= LAST_NAMED else ""
        kinds[f"type {field.get('type')}"].append(f"{tag}{name}")
        if len(field) and tag != 35:
            codes[f"codes {tag}"] = " ".join(sorted(value.get("enum") for value in field))
    rows = {
        "all tags": _ranges(sorted({int(each.get("number")) for each in fields.values()})),
        "all messages": " ".join(sorted(messages)),
        **dict(sorted(layouts.items())),
        **{key: " ".join(tags) for key, tags in sorted(kinds.items())},
        **codes,
    }
    wrap = textwrap.TextWrapper(100, subsequent_indent="    ", break_on_hyphens=False)
    return "".join(wrap.fill(f"{key}: {text}") + "\n" for key, text in rows.items())


def _ranges(numbers):
    known = set(numbers)
    firsts = [each for each in numbers if each - 1 not in known]
    lasts = [each for each in numbers if each + 1 not in known]
    return " ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))


if __name__ == "__main__":
    for each in SOURCES:
        (ROOT / "gateway/fix/standard" / f"{each}.txt").write_text(table_of(each))
