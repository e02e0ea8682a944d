"""Reads YAML with its scalars left as text, since YAML would make `010` eight and `no` false.

The values are built from the parser's events. So a file that is too long or too deep is refused
part of the way through, and an alias costs nothing however much it stands for.
"""

from typing import TypeAlias

import yaml

from an2c.model.sizes import DEEPEST, MOST_VALUES, TOO_MANY_VALUES, nested_too_deeply

Value: TypeAlias = str | list["Value"] | dict[str, "Value"] | None

YAML_WORDS = {"": None, "~": None, "null": None, ".inf": "inf", "+.inf": "inf", "-.inf": "-inf"}
"""The only unquoted scalars that keep their special meaning."""


def parse_yaml(text: str) -> Value:
    """Return what a YAML document holds, or raise `ValueError`. Aliases share their values."""
    # YAML refuses a trailing tab.
    trimmed = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    try:
        return _Reader(trimmed).document()
    except yaml.YAMLError as error:
        raise ValueError(str(error)) from None


def _fault(event: yaml.Event, message: str) -> ValueError:
    """Return an error that names the line on which the event starts."""
    line = event.start_mark.line + 1 if event.start_mark else 1
    return ValueError(f"line {line}: {message}")


class _Reader:
    """Builds the values of one document."""

    def __init__(self, text: str) -> None:
        self._events = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        self._anchored: dict[str, Value] = {}
        self._values = 0

    def document(self) -> Value:
        """Return the value of the text's only document, or None if it has none."""
        value: Value = None
        has_started = False
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                if has_started:
                    raise _fault(event, "a second document starts here; a file holds one sweep")
                has_started = True
                value = self._value(next(self._events), depth=0)
        return value

    def _value(self, event: yaml.Event, depth: int) -> Value:
        """Return the value that starts with this event, and keep it if it has an anchor."""
        assert isinstance(event, yaml.NodeEvent), "the parser gives a value where one is due"
        self._values += 1
        if self._values > MOST_VALUES:
            raise _fault(event, TOO_MANY_VALUES)
        if depth > DEEPEST:
            raise _fault(event, nested_too_deeply())
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchored:
                raise _fault(event, f"no anchor &{event.anchor:.80} ends before this alias")
            return self._anchored[event.anchor]

        value: Value
        if isinstance(event, yaml.ScalarEvent):
            is_quoted = bool(event.style)
            value = event.value if is_quoted else YAML_WORDS.get(event.value.lower(), event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(depth)
        else:
            value = self._table(depth)
        if event.anchor:
            self._anchored[event.anchor] = value
        return value

    def _list(self, depth: int) -> list[Value]:
        items = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(event, depth + 1))
        return items

    def _table(self, depth: int) -> dict[str, Value]:
        table: dict[str, Value] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._value(event, depth + 1)
            if not isinstance(key, str):
                raise _fault(event, "a key must be a name")
            if key in table:
                raise _fault(event, f"{key:.80} is given twice")
            table[key] = self._value(next(self._events), depth + 1)
        return table
