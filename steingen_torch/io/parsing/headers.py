"""Tell titles and headers from edges, and find the columns of an edge list."""

import re
from collections.abc import Sequence
from itertools import pairwise

from steingen_torch.errors import suggestion
from steingen_torch.io.entries import FormatError, number, whole_number
from steingen_torch.io.parsing.rows import Rows, split_line

__all__ = [
    "choose_columns",
    "drop_titles",
    "is_weight_title",
    "name_shape",
    "named_ends",
    "plain_word",
    "take_header",
]

_NOUN = "(node|vertex|id|name|label|nodeid|user|protein|gene)?"
_SOURCE = re.compile(f"{_NOUN}(source|from|src|sender|ego|origin|start|parent|citing){_NOUN}")
_TARGET = re.compile(
    f"{_NOUN}(target|to|dst|dest|destination|tgt|receiver|recipient|alter|end|child|cited){_NOUN}"
)
_NUMBERED = re.compile(
    "(node|vertex|id|name|protein|gene|user|person|actor|author|character|item|interactor|var)"
)
_WEIGHTS = (
    "weight",
    "weights",
    "combinedscore",
    "value",
    "score",
    "freq",
    "frequency",
    "count",
    "strength",
)
_INDEXES = ("", "unnamed0", "index", "id", "row", "no", "edge", "edgeid")
_TIMES = ("t", "time", "timestamp", "date", "datetime", "day", "year")
_MISSING = ("", "nan", "na", "inf", "infinity", "null", "none")
_SETTLE = "set `header` to true or false (--header or --no-header)"


def plain_word(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def is_weight_title(title: str) -> bool:
    return plain_word(title) in _WEIGHTS


def named_ends(row: Sequence[str]) -> tuple[int, int] | None:
    """The columns of the two ends, if the row names them in a usual way."""
    words = [plain_word(name) for name in row[:64]]
    sources = [at for at, word in enumerate(words) if _SOURCE.fullmatch(word)]
    targets = [at for at, word in enumerate(words) if _TARGET.fullmatch(word)]
    if sources and targets:
        # These beat the start and the end of a time span.
        for nouns in (("source", "target"), ("from", "to")):
            if set(nouns) <= set(words):
                return words.index(nouns[0]), words.index(nouns[1])
        if len(row) < 4 or words[sources[0]] != "start":
            return sources[0], targets[0]
    for at, word in enumerate(words):
        twin = word[:-1] + {"1": "2", "a": "b"}.get(word[-1:], "?")
        if twin in words and (_NUMBERED.fullmatch(word[:-1]) or word.endswith("interactora")):
            return at, words.index(twin)
    return None


def drop_titles(rows: Rows) -> None:
    width = rows.usual_width()
    for _ in range(min(len(rows.fields) - 1, 10)):
        first, later = rows.fields[0], rows.fields[1:12]
        above_header = not named_ends(first) and any(map(named_ends, later[:3]))
        wordy = all(number(word) is None for word in first[:2])
        above_numbers = wordy and all(number(row[0]) is not None for row in later[1:] or later)
        lone = sum(map(bool, first)) < 2
        odd = (
            len(first) != width and not named_ends(first) and (len(first) != width - 1 or width < 3)
        )
        prose = (
            wordy
            and rows.spaced
            and named_ends(later[0])
            and not _recurs(later[0], rows.fields[2:])
        )
        # An edge that was written with another separator is no title.
        if lone and re.match(r"\d+[\s,;|]+\d", "".join(first)):
            break
        spans_columns = above_header and not all(first[:2])
        if not (lone or prose or spans_columns or (odd and (above_header or above_numbers))):
            break
        is_certain = above_header or above_numbers
        (rows.notes if is_certain else rows.doubts).append(
            f"skipped line {rows.lines[0]} as a title"
        )
        rows.pop_first()


def _recurs(
    first: Sequence[str], body: Sequence[Sequence[str]], ends: Sequence[int] = (0, 1)
) -> int:
    """How many of the row's two ends are ends of other rows too."""
    wanted = {first[at] for at in ends if at < len(first)}
    return len({row[at] for row in body if row != first for at in ends if at < len(row)} & wanted)


def take_header(
    rows: Rows, header: bool | None, columns: Sequence[str | int] | None
) -> list[str] | None:
    """Remove and return the header, if there is one."""
    if header is False:
        return None
    names = [column for column in columns or () if isinstance(column, str)]
    first = rows.fields[0]
    if rows.comments and not header and not named_ends(first):
        last = rows.comments[-1].lstrip("#% ")
        commented = split_line(last, "\t" if rows.spaced and "\t" in last else rows.separator)
        if len(commented) == len(first) and (named_ends(commented) or set(names) & set(commented)):
            return commented
    ends = [column - 1 for column in (columns or (1, 2))[:2] if isinstance(column, int)]
    if not (header or names or _is_header(rows, ends, columns is None)):
        return None
    rows.notes.append(f"line {rows.lines[0]} is the header")
    rows.pop_header()
    # R leaves the name of the index column out.
    short = rows.fields and all(len(row) == len(first) + 1 for row in rows.fields)
    return ["", *first] if short and _has_index(rows) else first


def name_shape(name: str) -> str:
    """What v1 and v22, or a and b, have in common."""
    return "letter" if len(name) == 1 and name.isalpha() else re.sub(r"\d+", "0", name)


def _is_header(rows: Rows, ends: list[int], guess_columns: bool) -> bool:
    first, body, line = rows.fields[0], rows.fields[1:], rows.lines[0]
    shown = " ".join(first)[:60]
    if named := named_ends(first):
        recurring = _recurs(first, body, named)
        numbered = name_shape(first[named[0]]) == name_shape(first[named[1]])
        if numbered and any(
            name_shape(row[0]) == name_shape(first[named[0]]) for row in body if row != first
        ):
            return False  # node1 and node2 among node3, node4, ...
        if recurring == 2:
            raise FormatError(f"{shown!r} could be the header or an edge; {_SETTLE}", line)
        return not (recurring and first[named[0]][-1:] in "aA")
    if not body and len(first) > 5 and guess_columns:
        return all(number(word) is None for word in first)
    if not body or max(ends) >= len(first):
        return False
    if len(first) > 2 and first[0] == "" and guess_columns:
        return True

    def numeric(at: int) -> bool:
        return all(at < len(row) and number(row[at]) is not None for row in body[:1000])

    if len(first) > 2 and plain_word(first[0]) in _TIMES and numeric(0):
        return True
    words = [at for at, word in enumerate(first) if number(word) is None]
    if any(
        at not in ends and numeric(at) and plain_word(first[at]) not in _MISSING for at in words
    ):
        return set(ends) <= set(words) or not _recurs(first, body, ends)
    if (recurs := _recurs(first, body, ends)) or not set(ends) & set(words):
        _refuse_size_line(rows)
        unnamed_columns = not recurs and first == [str(at) for at in range(len(first))]  # pandas
        return unnamed_columns and not any(number(row[0]) is not None for row in body)
    if len(words) < len(first):
        return False
    if all(numeric(at) for at in ends):
        return True
    if len(first) == len(body[0]) - 1 and _counts_rows(rows, skip=1):
        return True
    if any(plain_word(word) in (*_WEIGHTS, "type") for word in first[2:]):
        return True
    shapes = {name_shape(row[at]) for row in body[:1000] for at in ends if at < len(row)}
    if {name_shape(first[at]) for at in ends} & shapes:
        return False
    if " ".join(plain_word(first[at]) for at in ends) in ("u v", "v1 v2", "x1 x2", "i j"):
        return True
    raise FormatError(
        f"{shown!r} could be the header or an edge, as neither name occurs again; {_SETTLE}", line
    )


def _refuse_size_line(rows: Rows) -> None:
    """Some tools start with the numbers of vertices and of edges, which reads like an edge."""
    first, body = rows.fields[0], rows.fields[1:]
    if len(first) != 2 or whole_number(first[1]) != len(body):
        return
    ids = [whole_number(word) for row in body for word in row[:2]]
    highest = max((value for value in ids if value is not None), default=0)
    claimed = whole_number(first[0])
    if None not in ids and claimed in (highest, highest + 1) and (len(body) > min(highest, 7)):
        raise FormatError(
            f"{' '.join(first)!r} could be the counts of vertices and edges, or an edge; {_SETTLE}",
            rows.lines[0],
        )


def _has_index(rows: Rows) -> bool:
    return len(set(rows.column(0))) == len(rows.fields)


def _counts_rows(rows: Rows, skip: int = 0) -> bool:
    """Whether the first column numbers the rows."""
    body = rows.fields[skip:]
    start = whole_number(body[0][0]) if body else None
    return start in (0, 1) and all(whole_number(row[0]) == at for at, row in enumerate(body, start))


def choose_columns(
    rows: Rows, header: list[str] | None, columns: Sequence[str | int] | None
) -> tuple[int, int, int | None]:
    """The positions of the source, the target and, if there is one, the weight."""
    words = [plain_word(name) for name in header or ()]
    if columns is not None:
        chosen = [_position(column, header) for column in columns]
        if len(chosen) == 3:
            return chosen[0], chosen[1], chosen[2]
        source, target = chosen
    else:
        source, target = (named_ends(header) if header else None) or _unnamed_ends(rows, words)
        if "biogrididinteractora" in words and any(
            "-" in row[source : target + 1] for row in rows.fields
        ):
            # Some interactors have no Entrez id, and the dash would join them into one vertex.
            source = words.index("biogrididinteractora")
            target = source + 1
        if any(word == "weight" for at, word in enumerate(words) if at in (source, target)):
            rows.doubts.append("took the column 'weight' for an end of the edges; is one missing?")
    for name in _WEIGHTS:
        if name in words and words.index(name) not in (source, target):
            return source, target, words.index(name)
    after = max(source, target) + 1
    if columns is not None or (header is not None and len(header) != after + 1):
        return source, target, None
    values = [row[after] for row in rows.fields[:1000] if len(row) > after]
    numbers = sum(number(value) is not None or value.lower() == "nan" for value in values)
    return source, target, after if 2 * numbers >= len(values) > 0 else None


def _position(column: str | int, header: list[str] | None) -> int:
    if isinstance(column, int):
        return column - 1
    names = [name.lower() for name in header or ()]
    if column.lower() not in names:
        hint = suggestion(column, header) if header else "the file has no header"
        raise FormatError(f"there is no column {column!r}; {hint}")
    return names.index(column.lower())


def _likeness(one: set[str], other: set[str]) -> float:
    return len(one & other) / max(len(one), len(other))


def _refuse_relation(
    rows: Rows, words: list[str], first: set[str], second: set[str], third: set[str]
) -> None:
    """As in SIF and in triples, a word between the two ends may say how they are related."""
    is_relation = all(number(word) is None for word in second) and not second & (first | third)
    ends_alike = len(first & third) > 0 or not any(number(word) is not None for word in third)
    named = len(words) > 2 and words[1] in ("relation", "interaction", "predicate", "type")
    few = len(second) <= len(third) and (len(second) < len(rows.fields) or bool(first & third))
    if named or (not words and is_relation and ends_alike and few):
        ragged = len({len(row) for row in rows.fields}) > 1
        raise FormatError(
            "column 2 seems to hold a relation between columns 1 and 3; if so, set "
            + ("`format` to sif" if ragged else "`columns` to 1,3"),
            rows.lines[0],
        )


def _unnamed_ends(rows: Rows, words: list[str]) -> tuple[int, int]:
    body = rows.fields
    if not body or min(map(len, body)) < 3:
        return 0, 1
    if len(words) > 2 and words[0] in _INDEXES and _has_index(rows):
        return 1, 2
    if len(words) > 2 and words[0] in _TIMES:
        return 1, 2
    first, second, third = ({row[at] for row in body} for at in range(3))
    third_is_text = all(number(value) is None and value.lower() != "nan" for value in third)
    settle = "set `columns` to 2,3 if the ends are there, and otherwise to 1,2"
    _refuse_relation(rows, words, first, second, third)
    is_weight = len(words) > 2 and words[2] in _WEIGHTS
    if _counts_rows(rows) and len(body) > 1 and not is_weight:
        if third_is_text and all(number(value) is None for value in second):
            return 1, 2
        whole = all(whole_number(value) is not None for value in second | third)
        # In a path or a cycle the first column counts too.
        chain = sum(a[1] == b[0] for a, b in pairwise(body)) == len(body) - 1
        if whole and not chain and len(body) > 4 and second & third and len(third) > 1:
            raise FormatError(
                f"column 1 could number the rows or hold vertices; {settle}", rows.lines[0]
            )
    if not words and third_is_text and first & third:
        raise FormatError(
            "columns 1 and 3 hold the same names, so the two ends are unclear; name them with "
            "`columns`, or quote names that contain spaces",
            rows.lines[0],
        )
    are_alike = _likeness(second, third) > max(0.4, 2 * _likeness(first, second))
    if are_alike and not is_weight and len(body) > 3 and len(third) > 2:
        raise FormatError(
            f"columns 2 and 3 hold the same names, so column 1 may be a time or an id; {settle}",
            rows.lines[0],
        )
    return 0, 1
