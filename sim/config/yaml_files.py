"""Reading YAML as people save and type it. Nothing in a file is ever evaluated."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from sim.model.errors import InputError, shown
from sim.runtime import progress

FORMAT_VERSION = 1
MAX_BYTES = 1_000_000
_MAX_VALUES = 250_000
_MAX_DEPTH = 20
_TAG = "tag:yaml.org,2002:"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Spaces that a web page or a word processor leaves behind, and the end mark of DOS.
_STRAYS = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\x1a": ""})


class _Loader(yaml.SafeLoader):
    """YAML 1.2's scalars: no octal, no base 60, no dates, and 1e-6 is a number."""

    yaml_implicit_resolvers = {
        first: [it for it in resolvers if it[0].removeprefix(_TAG) in ("null", "bool", "merge")]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }


# Digits after a leading zero stay text: an item code keeps its zeros, and a key that wants a
# number reads 010 as ten.
_Loader.add_implicit_resolver(
    _TAG + "int", re.compile(r"[-+]?(0|[1-9][0-9]{0,17})$"), list("-+0123456789")
)
_Loader.add_implicit_resolver(
    _TAG + "float",
    re.compile(
        r"([-+]?(\d+\.\d*|\.\d+)([eE][-+]?\d+)?|[-+]?\d+[eE][-+]?\d+"
        r"|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN))$",
        re.ASCII,
    ),
    list("-+0123456789."),
)


class _QuickLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """The same through libyaml, for a chain that reads thousands of scenarios each morning."""

    yaml_implicit_resolvers = _Loader.yaml_implicit_resolvers


def read_yaml(path: str | Path) -> dict[str, Any]:
    """The keys of a user's YAML file, less `format_version`. Raises InputError with the line."""
    path = Path(path)
    text = _decode(_read(path), path).translate(_STRAYS)
    text = re.sub(r"^```\w*", "", text, flags=re.MULTILINE)  # Pasted from a page of Markdown.
    try:
        content = _parse(text, path)
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, text, path)) from None
    except yaml.YAMLError:
        raise InputError(f"{path} is not a text file. Save it as YAML in UTF-8.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply.") from None
    except InputError:
        raise
    except (ValueError, KeyError, AttributeError) as error:  # A value that belies its !!tag.
        raise InputError(f"{path} is not valid YAML: {error}.") from None
    if content is None:
        raise InputError(f"{path} is empty. It needs keys, one a line, such as `horizon: 18`.")
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold keys, one a line, with a space after each colon.")
    check_format(content.pop("format_version", FORMAT_VERSION), path)
    return content


def check_format(version: Any, path: Path, known: int = FORMAT_VERSION) -> None:
    """Refuse a stored format that this version of Sellby does not know."""
    if str(version).removesuffix(".0") not in map(str, range(1, known + 1)):
        raise InputError(
            f"{path} has format_version {shown(version)}, and this Sellby reads up to {known}. "
            "If a newer Sellby wrote it, upgrade."
        )


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of 1 MB for a YAML file.")
    return data


def _decode(data: bytes, path: Path) -> str:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if not marked and b"\0" in data[:2]:
        marked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked or b"\0" in data:
            raise InputError(f"{path} is damaged, or is not text. Save it as UTF-8.") from None
    # Keys and numbers are ASCII, so a wrong guess can garble only a name or a comment.
    encoding = _code_page(data)
    progress.notice(f"{path} is not valid UTF-8. It is read as {encoding}: check names in it.")
    return data.decode(encoding, errors="replace")


def _code_page(data: bytes) -> str:
    lenient = data.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\0-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
        return "utf-8"  # With a stray byte.
    # Western accents stand among ASCII letters; other scripts fill whole words.
    if not re.search(rb"[\x80-\xff]{3}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = ["gb18030", "cp1251", "cp1253", "cp1250", "cp1252"]
    words = b"\n".join(re.findall(rb"[\x80-\xff][^\r\n]*", data))
    guess = from_bytes(words, cp_isolation=pages).best()
    return guess.encoding if guess else "cp1252"


def _compose(text: str) -> list[yaml.Node]:
    # libyaml recurses in C, where nesting without end would crash instead of raising.
    if len(re.findall(r"[\[{]|[-?:]\s", text)) < 1000:
        with suppress(yaml.YAMLError):  # Python's messages are the clearer.
            return list(yaml.compose_all(text, _QuickLoader))
    try:
        return list(yaml.compose_all(text, _Loader))
    except yaml.scanner.ScannerError:
        # YAML forbids tabs. Only indents that mix them with spaces are ambiguous.
        indents = "".join(re.findall(r"^[ \t]+(?=[^\s#])", text, re.MULTILINE))
        if "\t" not in text or ("\t" in indents and " " in indents):
            raise
        return list(yaml.compose_all(text.replace("\t", "  "), _Loader))


def _parse(text: str, path: Path) -> Any:
    documents = [each for each in _compose(text) if each.tag != _TAG + "null"]
    if len(documents) > 1:
        raise InputError(f"{path} holds {len(documents)} documents. Remove the --- between them.")
    if not documents:
        return None
    for count, node in enumerate(_nodes(documents[0], 0, path)):
        if count > _MAX_VALUES:
            raise InputError(f"{path} expands to more than {_MAX_VALUES:,} values.")
        _check_node(node, path)
    return _Loader("").construct_document(documents[0])


def _nodes(node: yaml.Node, depth: int, path: Path) -> Iterator[yaml.Node]:
    """Every node as often as aliases repeat it."""
    if depth > _MAX_DEPTH:
        raise InputError(f"{path} is nested too deeply, or an alias refers to itself.")
    yield node
    if not isinstance(node, yaml.ScalarNode):
        for child in node.value:
            yield from _nodes(child[1] if isinstance(child, tuple) else child, depth + 1, path)


def _check_node(node: yaml.Node, path: Path) -> None:
    if node.tag.removeprefix(_TAG) not in ("map", "seq", "str", "int", "float", "bool", "null"):
        raise InputError(f"{path}, line {node.start_mark.line + 1}: remove the tag {node.tag}.")
    lines: dict[str, int] = {}
    for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{path}, line {line}: a key must be a plain name.")
        if key.value in lines:
            raise InputError(
                f"{path}, line {line}: {key.value} is already set on line {lines[key.value]}. "
                "Keep one, or join the two groups."
            )
        lines[key.value] = line
        if key.tag != _TAG + "merge":
            key.tag = _TAG + "str"


def _explain(error: yaml.MarkedYAMLError, text: str, path: Path) -> str:
    mark, problem = error.problem_mark, str(error.problem)
    where = f"{path}, line {mark.line + 1}, column {mark.column + 1}" if mark else str(path)
    if mark and "\t" in "".join(text.splitlines()[mark.line : mark.line + 1]):
        return f"{where}: YAML cannot mix tabs and spaces. Replace the tabs with spaces."
    if "mapping values" in problem:
        problem += ". Check the indent, and put text that holds a colon in quotes"
    if error.context and error.context_mark:
        problem += f" ({error.context} from line {error.context_mark.line + 1})"
    return f"{where} is not valid YAML: {problem}."
