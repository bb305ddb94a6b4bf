"""Reads and runs the code blocks of the manual."""

import re

from tests.helpers import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def code_with(page, marker):
    (code,) = [code for code in blocks(ROOT / "docs" / page, "python") if marker in code]
    assert code.count("\n") < 30
    return code


def run_example(page, marker):
    exec(code_with(page, marker), namespace := {"__name__": "__main__"})
    return namespace
