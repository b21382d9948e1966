"""Which encoding a text file is in."""

import codecs
import re
import unicodedata
from pathlib import Path

from sim.model.errors import InputError
from sim.retail.read.headers import is_known

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "gb18030", "cp932"]
_CODE_PAGES += ["cp949", "cp950", "cp1255", "cp1256", "cp874", "euc_jp"]
# Letters of Polish and Czech where they stand, which the West would read as signs or rarities.
_CENTRAL = re.compile(rb"[a-z][\xb3\xb9\xbf\x9f\x9d]|[\xa3\xb3\xbf][a-z]{2}|[\x9a\x9e\xfd]")
# Any first consonant, one of the nine commonest vowels, and no last consonant or a simple one.
_USUAL_SYLLABLE = re.compile(
    ".[\u1161\u1162\u1165-\u1167\u1169\u116e\u1173\u1175][\u11a8\u11ab\u11af\u11b7\u11b8\u11bc]?"
)
# Scripts that their spelling gives away, though the bytes are good Russian or Chinese too.
_SPELLINGS = {
    "cp932": r"[ -~]*(?:[、-ヶ一-鿿０-ｚ][ -~]*){2,}",
    "cp1253": r"[Α-Ω]?(?:[α-ρσ-ω]*[άέήίόύώ][α-ρσ-ω]*ς?|με|και)|[ΆΈΉΊΌΎΏ][α-ρσ-ω]+ς?",
    "cp1255": r"[א-יכלמנסעפצק-ת]+[א-ךלםןס-ץק-ת]",
}
_BLOCK = 1 << 20
_FOREIGN_WORD = re.compile(rb"[A-Za-z\x80-\xff]*[\x80-\xff][\x40-\x7e\x80-\xff]*")


def find_encoding(path: Path, name: str, stated: str | None) -> tuple[str, bool]:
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
        raise InputError(f"{name} is not in {stated}. Correct or remove read.encoding.")
    words = _foreign_words(path)
    _refuse_damaged_utf8(path, name, words)
    # Headers that come out as known words are better proof than any statistics.
    likely = (*_likeliest(words), *_CODE_PAGES)
    for encoding in sorted(
        likely, key=lambda each: -_foreign_headers(head.decode(each, "replace"))
    ):
        if _decodes(path, encoding):
            return encoding, True
    raise InputError(f"{name} is not text in a known encoding. Name it with read.encoding.")


def _foreign_headers(text: str) -> int:
    return sum(is_known(word) for word in set(re.findall(r"\w+", text)) if not word.isascii())


def _refuse_damaged_utf8(path: Path, name: str, words: list[bytes]) -> None:
    """A stray byte must not garble every other name by passing the file off as a code page."""
    text = b" ".join(words).decode("utf-8", "replace")
    strays = text.count("\ufffd")
    if sum(not letter.isascii() for letter in text) > 3 * strays:
        with path.open(encoding="utf-8", errors="replace") as file:
            row = next((at for at, line in enumerate(file, 1) if "\ufffd" in line), 1)
        raise InputError(
            f"{name} looks like UTF-8, but line {row} has a byte that is not. Correct that "
            "line, or name another encoding with read.encoding."
        )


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
    if in_runs and _korean(sample) and not _russian(sample):
        return ["cp949"]
    for encoding in _SPELLINGS:
        if _is_spelt_as(encoding, words):
            return [encoding]
    chinese = sample.decode("gb18030", "replace")
    common = len(chinese.encode("gb2312", "ignore")) / max(len(sample), 1)
    if in_runs and "\ufffd" not in chinese and common > 0.9 and not _russian(sample):
        return ["gb18030"]
    if in_runs and _russian(sample):
        return ["cp1251"]
    if not in_runs:
        return ["cp1250", "cp1252"] if _CENTRAL.search(sample) else ["cp1252", "cp1250"]
    from charset_normalizer import from_bytes

    return [guess.encoding for guess in from_bytes(sample, cp_isolation=_CODE_PAGES)]


def _is_spelt_as(encoding: str, words: list[bytes]) -> bool:
    # Rare kanji are what other code pages look like in the Japanese one.
    usual = [it for it in words if encoding != "cp932" or re.match(rb"[ -~]*[\x81-\x98]", it)]
    spelt = [re.fullmatch(_SPELLINGS[encoding], it.decode(encoding, "replace")) for it in usual]
    return sum(map(bool, spelt)) > max(1, 0.8 * len(words))


def _korean(sample: bytes) -> bool:
    """Korean is good Chinese too. But Chinese read as Korean has rare syllables, or Han."""
    letters = {each for each in sample.decode("cp949", "replace") if each.isalpha()}
    letters = {each for each in letters if not each.isascii()}
    hangul = [unicodedata.normalize("NFD", each) for each in letters if "가" <= each <= "힣"]
    usual = sum(bool(_USUAL_SYLLABLE.fullmatch(each)) for each in hangul)
    return len(hangul) >= max(4, 0.95 * len(letters)) and usual >= 0.7 * len(hangul)


def _russian(sample: bytes) -> bool:
    words = re.findall(r"[^\x00-\x7f]{3,}", sample.decode("cp1251", "replace"))
    spelt = [w for w in words if re.fullmatch("[А-ЯЁ]?[а-яё]+|[А-ЯЁ]+", w)]
    voiced = [w for w in spelt if sum(c in "аеёиоуыэюя" for c in w.lower()) >= len(w) / 4]
    return len(voiced) > 0.7 * len(words)
