"""GML files. NetworkX's reader refuses many real ones, for repeated edges or accents in names."""

import html
import re

from manipart.io.graphs.networks import Network

_TOKEN = re.compile(r'"[^"]*"|#.*|[][]|[^\s\]["]+|"')
_ENTITY = re.compile(r"&#?\w+;")


def read_gml(text: str, name: str) -> Network:
    """The nodes and edges of the file's graph. Lists within them, such as graphics, are skipped."""
    network = Network(name)
    lists: list[tuple[str, dict[str, str]]] = [("", {})]  # those that are open, outermost first
    graphs = 0
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(lists) > 1:
            kind, attributes = lists.pop()
            if len(lists) == 2 and lists[1][0] == "graph":
                _add(network, kind, attributes)
        elif token in ("]", '"') or (key is None and token[0] in '["'):
            line = text.count("\n", 0, match.start()) + 1
            raise ValueError(
                f"{name}: line {line} has {token[:40]!r} out of place; in GML each name has one "
                "value, and text stands in double quotes"
            )
        elif key is None:
            key = token
        elif token == "[":
            lists.append((key.lower(), {}))
            graphs += len(lists) == 2 and key.lower() == "graph"
            key = None
        else:
            lists[-1][1][key] = _unquoted(token) if token[0] == '"' else token
            key = None
    if len(lists) > 1:
        raise ValueError(f"{name} ends inside a list, so it is cut off; save or download it again")
    if graphs != 1:
        raise ValueError(
            f"{name} holds {graphs} graphs; a GML file should have one 'graph [ ... ]'"
        )
    return network


def _add(network: Network, kind: str, attributes: dict[str, str]) -> None:
    if kind == "node":
        network.add_node(attributes.pop("id", None), attributes)
    elif kind == "edge":
        network.add_edge(attributes.get("source"), attributes.get("target"), attributes)


def _unquoted(token: str) -> str:
    # Only whole entities count, or the "&copy=1" in a web address would change.
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1]).strip()
