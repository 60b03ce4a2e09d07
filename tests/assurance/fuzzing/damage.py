"""Ways to spoil a good input, which reach much further into a parser than noise does."""

import copy
import json
import re
from pathlib import Path

from hypothesis import strategies as st

ODD_TEXTS = [
    *("", " ", "\0", "a\0b", "\ud800", "a\r\nb", "%s", "%(x)s", "../..", "x" * 3000, "ß", "İ"),
    *("0", "-1", "1e3", "1_0", "0x1", "²", "৫", "NaN", "inf", "0.001", "9" * 13, "9" * 5000),
    *("0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-14:00", "2027-02-30", "2027-01-01T00:00"),
    *("01/01/0001 01:00 AM", "31/12/9999 11:59 PM", "{}", "[" * 2000, '{"reference":"\\ud800"}'),
    *("http://[", "https://a:b", "https://a:99999", "https://a..b", "javascript:1", "~nobody-here"),
]
# As JSON's source, since Python's encoder cannot write them all.
ODD_JSON = [
    *("null", "true", "false", "[]", "{}", "[null]", "[{}]", "0", "-1", "-0.0", "0.5", "NaN"),
    *("1e400", "1e-400", "1e999999999", "1e" + "9" * 30, "9" * 5000),
    *(str(number) for number in (2**31, 10**13, 10**15, 10**15 + 1, 2**63)),
    *("[" * depth + "]" * depth for depth in (400, 1400, 20_000)),
]
texts = st.sampled_from(ODD_TEXTS) | st.text(st.characters(), max_size=20)


def literals_in(*modules):
    """The words that this code compares its input with."""
    source = "".join(Path(module.__file__).read_text("utf-8") for module in modules)
    return sorted(set(re.findall(r'"([\w.-]{1,40})"', source)))


@st.composite
def spliced(draw, whole, noise):
    """Text or bytes, with a few pieces dropped, added or replaced."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.sampled_from(range(len(whole) + 1)))
        whole = whole[:start] + draw(noise) + whole[start + draw(st.sampled_from([0, 1, 2, 8])) :]
    return whole


@st.composite
def reworded(draw, text, token, noise):
    """With a few whole cells or values replaced, by noise or by each other."""
    parts = re.split(f"({token})", text)
    places = st.sampled_from(range(1, len(parts), 2))
    for _ in range(draw(st.integers(1, 3)) if len(parts) > 1 else 0):
        place = draw(places)
        parts[place] = draw(noise | places.map(parts.__getitem__) | spliced(parts[place], noise))
    return "".join(parts)


class Verbatim(str):
    """A piece of JSON's source."""


odd_values = texts | st.sampled_from(ODD_JSON).map(Verbatim)


@st.composite
def mutated(draw, document, words):
    """JSON's values, with a few dropped, repeated, added or replaced, at any depth."""
    root, word = [copy.deepcopy(document)], st.sampled_from(words)
    for _ in range(draw(st.integers(1, 4))):
        places = list(_places(root))
        holder, key = places[draw(st.sampled_from(range(len(places))))]
        match draw(st.sampled_from(["odd", "odd", "odd", "word", "drop", "add"])):
            case "drop" if holder is not root:
                del holder[key]
            case "add" if isinstance(holder, dict):
                holder[draw(word)] = draw(odd_values | word)
            case "add" if holder is not root:
                holder.append(copy.deepcopy(holder[key]))
            case "word":
                holder[key] = draw(word)
            case _:
                holder[key] = draw(odd_values)
    return root[0]


def _places(holder):
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        if isinstance(holder[key], dict | list):
            yield from _places(holder[key])
        yield holder, key


def as_json(value):
    if isinstance(value, dict):
        return "{" + ",".join(f"{json.dumps(k)}:{as_json(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(as_json, value)) + "]"
    return value if isinstance(value, Verbatim) else json.dumps(value)
