"""The usual names of columns."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

ID_NAME = re.compile(r"(?i:[_ .]id)$|[a-z]I[Dd]$")
"""Searched for in a name such as `user_id` or `movieId`."""

_ENTITY = "(?:node|vertex|actor|user|person|id|name|label|index|idx|key)"
_FROM = (
    "source|src|from|sender|caller|origin|orig|ego|head|subject|start|citing|follower|exporter|supplier"
    "|initnode|fnode|fbus"
)
_TO = (
    "target|tgt|trg|to|dst|dest|destination|receiver|recipient|callee|alter|tail|object|end|cited|followee"
    "|importer|sink|termnode|tnode|tbus"
)
_TYPES = "string|int|long|short|float|double|datetime|date"
_LAYER = "layer(?:id|name|label)?"
_RELATION = (
    "(?:edge|link|tie|relation|relationship|rel|interaction|e)?(?:type|kind)|relation|relationship|rel|tie"
    "|interaction|channel|mode|network|category|predicate|relation(?:id|name)"
)
_ONE_OF_TWO = "node|vertex|actor|user|person|id|gene|protein|author|n|v"
_AMOUNT = (
    "[a-z]+(?:weight|count)|weight[a-z]+|(?:combined|confidence)score"
    "|(?:trade|export|import)(?:value|flow)[a-z]*|similarity|intensity|duration"
    "|(?:total)?(?:amount|flow|volume|trips|passengers)|freq(?:uency)?|n|counts|times"
    "|nbr|numberof(?:connections|contacts|interactions|messages|calls|trips|synapses)|synapses"
    "|trade|flows|migrants|commuters|gewicht|peso|poids"
)
_COMMON_NOUN = re.compile(
    "(name|node|vertex|vertice|entity|entitie|label|code|item|title|type|categor(y|ie)|class|group|member|person"
    "|people|user|actor|actress|character|hero|artist|author|editor|director|player|student|employee|customer"
    "|friend|partner|account|film|movie|book|comic|song|album|paper|article|journal|page|word|term|tag|hashtag"
    "|topic|keyword|event|team|club|school|board|compan(y|ie)|firm|organi[sz]ation|institution|product|gene"
    "|protein|drug|disease|symptom|compound|pathway|specie|plant|pollinator|host|parasite|predator|prey"
    "|consumer|resource|ingredient|recipe|countr(y|ie)|state|region|cit(y|ie)|place|location|station|stop"
    "|airport|port|route|line)s?"
)
_GENERATED = re.compile(r"(?i)(v|x|c|_c|f|col(?:umn)?|field|unnamed:|)[ _.]?([0-9]{1,6})")
_WORD_PAIRS = dict(
    pair.split("/")
    for pair in (  # noqa: SIM905
        "source/target src/dst from/to sender/receiver caller/callee origin/destination orig/dest ego/alter "
        "head/tail subject/object start/end citing/cited follower/followee exporter/importer "
        "reporter/partner parent/child winner/loser home/away pre/post bait/prey lender/borrower "
        "donor/recipient regulator/target tf/target departure/arrival dep/arr first/second left/right "
        "advisor/advisee send/receive seller/buyer payer/payee location/partner attacker/victim "
        "predator/prey resource/consumer host/parasite plant/pollinator giver/receiver nominator/nominee "
        "mentor/mentee employer/employee owner/owned investor/investee creditor/debtor supplier/customer "
        "upstream/downstream ligand/receptor enzyme/substrate kinase/substrate cause/effect "
        "pickup/dropoff entry/exit residence/workplace out/in emigration/immigration"
    ).split()
)
_OTHER_SECONDS = {
    "src": "dest trg tgt",
    "sender": "recipient",
    "origin": "dest",
    "source": "destination dest sink",
}
_LETTER_PAIRS = {"1": "2", "0": "1", "a": "b", "x": "y", "i": "j", "u": "v", "o": "d"}

# For each role, its names from the most specific to the least. Case, blanks and punctuation do not count.
_NAMES = {
    "source": [
        f"{_ENTITY}*(?:source|src|from){_ENTITY}*",
        f"{_ENTITY}*(?:{_FROM}){_ENTITY}*|(?:{_ONE_OF_TWO}){_ENTITY}?[1aiu]{_ENTITY}?|.*interactor(?:a|1)",
        "[ui]|(?:source|src)(?!layer)[a-z]+|quelle|von|origen|origem|origine",
    ],
    "target": [
        f"{_ENTITY}*(?:target|tgt|trg|to|dst){_ENTITY}*",
        f"{_ENTITY}*(?:{_TO}){_ENTITY}*|(?:{_ONE_OF_TWO}){_ENTITY}?[2bjv]{_ENTITY}?|.*interactor(?:b|2)",
        "[vj]|(?:target|dst)(?!layer)[a-z]+|ziel|nach|destino|cible|destinazione",
    ],
    "layer": [
        f"{_LAYER}|(?:source|src|from){_LAYER}|{_LAYER}(?:source|src|from|1|a|i)",
        _RELATION,
        "l|ebene|couche|capa|camada|layers|(?:(?:edge|link|tie|relation)?type|relation(?:ship)?|channel|mode)s",
    ],
    "target_layer": [f"(?:target|tgt|dst|to){_LAYER}|{_LAYER}(?:target|tgt|dst|to|2|b|j)"],
    "time": [
        "time|timestamp|datetime|unix(?:time|ts|timestamp)?|epoch|ts|time(?:stamp)?(?:s|ms|utc)",
        "date|when|createdat|created|sentat|starttime|startdate|onset|snapshot|timestep",
        "t|day|week|month|year|wave|period",
    ],
    "weight": ["(?:edge|link)?weights?", "w|wt|value|strength|count|score|rating", _AMOUNT],
}
_PATTERNS = [
    (role, rank, re.compile(names)) for role, ranks in _NAMES.items() for rank, names in enumerate(ranks)
]


def plain(name: str) -> str:
    """A column's name without case, blanks, punctuation, a unit in brackets or a type after a colon.

    >>> plain("# From_Node (id)")
    'fromnode'
    """
    return re.sub(
        rf"(?<=.)[(\[][^()]*[)\]]$|(?<=.):(?:{_TYPES})$|^.+(?=:(?:start|end)_id|:type$)|[\W_]",
        "",
        name[:100].lower(),
    )


@lru_cache(4096)
def role_of(name: str) -> tuple[str, int] | None:
    """The role that a column of this name usually has, and the name's rank (0 is the most specific)."""
    word = plain(name)
    return next(((role, rank) for role, rank, names in _PATTERNS if names.fullmatch(word)), None)


def candidates(names: Sequence[str], role: str) -> list[int]:
    """The indices of the columns whose names fit `role` best."""
    ranks = {
        index: found[1] for index, name in enumerate(names) if (found := role_of(name)) and found[0] == role
    }
    return [index for index, rank in ranks.items() if rank == min(ranks.values())]


def names_both_ends(names: Sequence[str]) -> bool:
    return len(names) <= 1000 and bool(candidates(names, "source") and candidates(names, "target"))


def words_of(name: str) -> list[str]:
    """The words of a column's name, in lower case.

    >>> words_of("victimIP"), words_of("stop_1")
    (['victim', 'ip'], ['stop', '1'])
    """
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+|[^\W\d_]+", name[:100])]


def has_common_noun(name: str) -> bool:
    """Whether a cell is a word or two, one of which says what kind of thing a node is."""
    words = words_of(name)
    return len(words) <= 2 and any(map(_COMMON_NOUN.fullmatch, words))


def is_generated(names: Sequence[str]) -> bool:
    """Whether a program numbered the columns, for want of names. A column of row numbers may precede them.

    >>> is_generated(["", "V1", "V2"]), is_generated(["0", "1", "2"]), is_generated(["v1", "v3"])
    (True, True, False)
    """
    found = [_GENERATED.fullmatch(name) for name in names[bool(names) and not names[0] :]]
    if len(found) < 2 or found[0] is None or (first := int(found[0][2])) > bool(found[0][1]):
        return False
    return all(
        each and (each[1], int(each[2])) == (found[0][1], number) for number, each in enumerate(found, first)
    )


def paired_columns(names: Sequence[str]) -> list[tuple[int, int]]:
    """The pairs of columns whose names differ only as `from` and `to`, or 1 and 2, do.

    >>> paired_columns(["iso_o", "iso_d", "year", "FromStop", "ToStop"])
    [(0, 1), (3, 4)]
    """
    columns = {plain(name): column for column, name in reversed(list(enumerate(names[:1000]))) if name}
    pairs = []
    for column, name in enumerate(names[:1000]):
        if not name or columns[plain(name)] != column:
            continue
        for word in dict.fromkeys(map(plain, _counterparts(name[:100]))):
            if columns.get(word, column) != column:
                pairs.append((column, columns[word]))
    return pairs


def _counterparts(name: str) -> Iterator[str]:
    words = words_of(name)
    for at, word in enumerate(words):
        seconds = [_WORD_PAIRS[word], *_OTHER_SECONDS.get(word, "").split()] if word in _WORD_PAIRS else []
        if word in _LETTER_PAIRS and (len(words) > 1 or word in "iu"):
            seconds.append(_LETTER_PAIRS[word])
        seconds += [
            second + word.removeprefix(first)
            for first, second in _WORD_PAIRS.items()
            if len(first) > 2 and word.startswith(first)
        ]
        if len(word) > 4 and word[-1] == "a":  # statea, stateb
            seconds.append(word[:-1] + "b")
        yield from ("".join([*words[:at], second, *words[at + 1 :]]) for second in seconds)
