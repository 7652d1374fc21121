"""Reads a PDF with Poppler, as a client's viewer would."""

import html
import re
import subprocess

from tests.support.servers import program


def _poppler(path, *options):
    ended = subprocess.run([program("pdftotext"), *options, path, "-"], capture_output=True, check=True)
    assert not ended.stderr
    return ended.stdout.decode()


def pages(path):
    """The text of each page, with single spaces; a row of a table is a line."""
    return [re.sub(r"[ \xa0]+", " ", page) for page in _poppler(path, "-layout").split("\f")[:-1]]


def text(path):
    return " ".join("\n".join(pages(path)).split())


def words(path):
    """For each page, its words as (left, top, right, bottom, text), in points."""
    word = re.compile(r'<word xMin="(\S+)" yMin="(\S+)" xMax="(\S+)" yMax="(\S+)">(.*?)</word>')
    return [
        [(*map(float, found[:4]), html.unescape(found[4])) for found in word.findall(page)]
        for page in _poppler(path, "-bbox").split("<page ")[1:]
    ]
