"""Which encoding a text file is in."""

import codecs
import re
from pathlib import Path

from sim.model.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "gb18030", "cp932"]
_BLOCK = 1 << 20
_FOREIGN_WORD = re.compile(rb"[A-Za-z\x80-\xff]*[\x80-\xff][\x40-\x7e\x80-\xff]*")


def find_encoding(path: Path, stated: str | None) -> tuple[str, bool]:
    """The encoding, and whether it is a guess. A file that marks its own is believed."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, False
    if head.count(0) > len(head) / 8:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"), False
    if _decodes(path, "utf-8"):
        return "utf-8", False
    if stated:
        try:
            if _decodes(path, stated):
                return stated, False
        except (LookupError, TypeError):
            raise InputError(
                f"read.encoding={stated} is no encoding. Try cp1252, cp1250, cp1251 or gbk."
            ) from None
        raise InputError(f"{path.name} is not in {stated}. Correct or remove read.encoding.")
    for encoding in _likeliest(_foreign_words(path)):
        if _decodes(path, encoding):
            return encoding, True
    raise InputError(f"{path.name} is not text in a known encoding. Name it with read.encoding.")


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as file:
            while file.read(_BLOCK):
                pass
    except UnicodeError:
        return False
    return True


def _foreign_words(path: Path) -> list[bytes]:
    """Distinct words that are not ASCII. A million rows of digits would only blur the guess."""
    words: set[bytes] = set()
    with path.open("rb") as file:
        while len(words) < 2000 and (block := file.read(_BLOCK) + file.readline()):
            if not block.isascii():
                words.update(_FOREIGN_WORD.findall(block))
    return sorted(words)


def _likeliest(words: list[bytes]) -> list[str]:
    # A shop's file may hold just one foreign word, too few for statistics, so shape goes first.
    sample = b" ".join(words)
    runs = re.findall(rb"[\x80-\xff]+", sample)
    in_runs = sum(len(run) for run in runs if len(run) > 1) > 0.7 * sum(map(len, runs))
    chinese = sample.decode("gb18030", "replace")
    common = len(chinese.encode("gb2312", "ignore")) / max(len(sample), 1)
    if in_runs and "\ufffd" not in chinese and common > 0.9 and not _russian(sample):
        return ["gb18030"]
    if in_runs and _russian(sample):
        return ["cp1251"]
    # Inside a word, these are letters of Central Europe and mere signs in the West.
    if not in_runs and not re.search(
        rb"[a-z][\xa3\xb3\xb9\xbf\x9f\x9d]|[\xa3\xb3\xbf][a-z]", sample
    ):
        western = not re.search(rb"[\xec\xf8\xf9]", sample) or not re.search(
            rb"[\x9a\x9e\xfd]", sample
        )
        return ["cp1252", "cp1250"] if western else ["cp1250"]
    if not in_runs:
        return ["cp1250", "cp1252"]
    from charset_normalizer import from_bytes

    return [guess.encoding for guess in from_bytes(sample, cp_isolation=_CODE_PAGES)] + ["cp1252"]


def _russian(sample: bytes) -> bool:
    words = re.findall(r"[^\x00-\x7f]{3,}", sample.decode("cp1251", "replace"))
    spelt = [w for w in words if re.fullmatch("[А-ЯЁ]?[а-яё]+|[А-ЯЁ]+", w)]
    voiced = [w for w in spelt if sum(c in "аеёиоуыэюя" for c in w.lower()) >= len(w) / 4]
    return len(voiced) > 0.7 * len(words)
