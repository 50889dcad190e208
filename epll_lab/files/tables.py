"""A grid of numbers in a text file, however a spreadsheet or a person saved it."""

import csv
import re

import numpy as np

from epll_lab.core.arrays import Array
from epll_lab.files.text import decoded

# Brackets and comments. With no space after it, # may start a spreadsheet's error: #DIV/0!
_IGNORED = re.compile(r"[\[\]]|#+(\s.*|$)")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def _text(data: bytes) -> str:
    # Digits are the same in every code page, and the rest can only be titles.
    text = decoded(data).replace("\N{MINUS SIGN}", "-")
    if "\0" in text:
        raise ValueError("it is not an image, .npy, .mat or a text table")
    return text


def _delimiter(lines: list[str]) -> str:
    """Judged by the last line, which cannot be a title. A space stands for any run of blanks."""
    last = lines[-1].strip(" ")
    bare = re.sub(r'"[^"]*"', "0", last)
    for mark in ";\t|":
        if mark in bare:
            return mark
    if re.fullmatch(r"\S*\d\s+\S+(\s+\S+)*", bare) and not re.search(r",\s|\s,", bare):
        return " "
    if all(re.fullmatch(r"-?0,\d+", line.strip()) for line in lines):
        raise ValueError(f'"{last}" may be one number or two: write decimal points')
    return "," if "," in bare else " "


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    cells = [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_table(data: bytes) -> Array:
    """The numbers. Blank lines, comments after #, and lines of words above them are passed over."""
    stripped = (_IGNORED.sub("", line) for line in _text(data).splitlines())
    lines = {n: line for n, line in enumerate(stripped, 1) if re.search(r'[^\s,;|"]', line)}
    if not lines:
        raise ValueError("it holds no numbers")
    delimiter = _delimiter(list(lines.values()))
    rows = {n: _cells(line, delimiter) for n, line in lines.items()}
    while rows and re.search(r"[^\W\deE_]", "".join(first := rows[min(rows)])):
        if sum(bool(_NUMBER.fullmatch(cell)) for cell in first) >= len(first) / 2:
            break  # a row of numbers with a slip in it, and no title
        del rows[min(rows)]
    while rows and not any(row[0] for row in rows.values()):
        rows = {n: row[1:] for n, row in rows.items()}
    if not rows:
        raise ValueError("it holds no numbers")
    width = len(rows[min(rows)])
    for n, row in rows.items():
        for cell in row:
            if not _NUMBER.fullmatch(cell):
                found = f'"{cell[:20]}" is not a number' if cell else "a cell is empty"
                raise ValueError(f"in line {n}, {found}: keep only the kernel's numbers")
        if len(row) != width:
            raise ValueError(f"line {n} has {len(row)} numbers, but line {min(rows)} has {width}")
    return np.array([[float(cell.replace(",", ".")) for cell in row] for row in rows.values()])
