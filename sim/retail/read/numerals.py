"""One cell as a number, with the marks of money and measure that shops write round it."""

import re
import unicodedata

import numpy as np

_CODES = (
    "aed afn all amd ang aoa ars aud awg azn bam bbd bdt bgn bhd bif bmd bnd bob brl bsd btn bwp "
    "byn bzd cad cdf chf clp cny cop crc cup cve czk djf dkk dop dzd egp ern etb eur fjd fkp gbp "
    "gel ghs gip gmd gnf gtq gyd hkd hnl hrk htg huf idr ils inr iqd irr isk jmd jod jpy kes kgs "
    "khr kmf kpw krw kwd kyd kzt lak lbp lkr lrd lsl lyd mad mdl mga mkd mmk mnt mop mru mur mvr "
    "mwk mxn myr mzn nad ngn nio nok npr nzd omr pab pen pgk php pkr pln pyg qar rmb ron rsd rub "
    "rwf sar sbd scr sdg sek sgd shp sle sos srd ssp stn syp szl thb tjs tmt tnd top try ttd twd "
    "tzs uah ugx usd uyu uzs ves vnd vuv wst xaf xcd xof xpf yer zar zmw"
)
_SYMBOLS = "$£¤¥֏؋৳฿៛₠-₿﷼元円원"
SIGNS = f"[{_SYMBOLS}]"
# Marks that stand before the amount only, and those that stand on either side.
_BEFORE = r"[a-z]{0,3}\$u?|gh₵|e£|r|rm|s/|q|l|k|p|n|gs|b/"
_EITHER = (
    rf"{SIGNS}|{_CODES.replace(' ', '|')}|euros?|dollars?|pounds?|rs|rp|tk|[ktu]?shs?|s?fr|f?cfa"
    r"|kr|zł|zl|kč|ft|lei|kn|km|din|tl|dhs?|da|dt|sr|bs|đ|br|лв|руб|р|грн|дин|ден|тг|сом|บาท"
    r"|ر\.س|د\.إ|ج\.م|ريال|درهم|ש\"ח"
)
_MEASURES = r"%|off|kgs?|lbs?|pcs?|ea|each|stk|stück|units?|packs?|days?|tage?|jours?|[天个份件]"
_CELL = re.compile(
    rf"(?P<open>[-+(]*)(?:(?P<before>{_BEFORE}|{_EITHER}|%)\.?)?(?P<sign>[-+(]?)"
    r"(?P<digits>[.,]?\d[\d.,]*(?:e[-+]?\d+)?)(?P<tail>(?:(?<=[.,])-+|/[-=])?-?)\)?"
    rf"(?:(?P<after>{_EITHER})|(?P<minor>p|pence|c|¢|cts?|cents?|øre|öre)|(?P<grams>g)"
    rf"|(?:{_MEASURES})*)\.?(?:/(?:{_MEASURES}))?(?P<close>[-)]?)"
)
_WRITTEN = {
    "point": re.compile(r"(\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})?(\.\d*)?(e[-+]?\d+)?"),
    "comma": re.compile(r"(\d+|[1-9]\d{0,2}(\.\d{3})+)?(,\d*)?(e[-+]?\d+)?"),
}
# These have no decimals in use, so that Rp 21.500 is thousands.
_WHOLE_MONEY = {"rp", "idr", "₫", "đ", "vnd", "₩", "원", "krw", "円", "jpy", "ft", "huf", "clp"}
_MINOR_HEADER = re.compile(
    r"(?i)(\b|_|in)(pence|cents|centimes|minor.?units?)\b|[(\[](p|c|¢|ct|cent)[)\]]"
)
_GRAMS_HEADER = re.compile(r"(?i)[(\[](g|gr)[)\]]|(?<!per.)(\b|_)(grams|gramm|grammes)\b")
_MONEY_HEADER = re.compile(
    rf"{SIGNS}|\b({_CODES.upper().replace(' ', '|')}|(?i:eur|usd|gbp|chf))\b"
)


def _parts(text: str) -> re.Match | None:
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    return _CELL.fullmatch(re.sub(r"[\s'’\u200e\u200f]", "", text))


def number(text: str, decimal: str = "point", scale: int = 1) -> float:
    """NaN if it is none. `scale` divides a cell that does not state its own unit."""
    if not (cell := _parts(text)):
        return np.nan
    digits, money = cell["digits"], cell["before"] or cell["after"]
    if money in _WHOLE_MONEY and re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", digits):
        digits = re.sub("[.,]", "", digits)
    if not _WRITTEN[decimal].fullmatch(digits):
        return np.nan
    digits = digits.replace(",", "") if decimal == "point" else digits.replace(".", "")
    if cell["minor"]:  # £1.20p and 1.20p are pounds.
        scale = 1 if money or re.search(r"[.,]\d\d$", digits) else 100
    elif cell["grams"] or money:
        scale = 1000 if cell["grams"] else 1
    # Accounts write a negative as (3) or 3-. In 3,- and 3/- the dash stands for no cents.
    trailing = cell["tail"] == "-" and digits[-1].isdigit() or cell["close"] == "-"
    negative = trailing or re.search("[-(]", cell["open"] + cell["sign"])
    value = float(digits.replace(",", ".")) / scale
    return (-value if negative else value) if value < 1e12 else np.nan


def is_money(text: str) -> bool:
    cell = _parts(text)
    return bool(cell and (cell["after"] or cell["minor"] or cell["before"] not in (None, "%")))


def header_scale(header: str) -> int:
    """100 under a header that says pence or cents, 1,000 for grams, else 1."""
    return 100 if _MINOR_HEADER.search(header) else 1000 if _GRAMS_HEADER.search(header) else 1


def names_money(header: str) -> bool:
    return bool(_MONEY_HEADER.search(header)) or header_scale(header) == 100
