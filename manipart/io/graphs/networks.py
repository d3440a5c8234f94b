"""Networks in GML and GraphML: nodes with attributes, and edges between their ids.

NetworkX's reader refuses many real GML files, for repeated edges or accents in names.
"""

import html
import io
import re
import unicodedata
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError, iterparse

import numpy as np

from manipart.domains.graph import Graph
from manipart.io.graphs.edge_lists import from_edges

NETWORK_ENDINGS = (".gml", ".graphml")


_NAME_KEYS = ("label", "name")
_WEIGHT_KEYS = ("weight", "value")  # Gephi's GML has the second
_LEAST_DISTINCT = 0.7  # of the nodes, for names; what repeats more often is a class


@dataclass(eq=False)
class Network:
    """The nodes and edges in the file ``name``, still as text."""

    name: str
    ids: list[str] = field(default_factory=list)  # of the nodes, in the file's order
    nodes: list[dict[str, str]] = field(default_factory=list)  # their other attributes
    # The ids at the two ends of each edge.
    ends: list[tuple[str, str]] = field(default_factory=list)
    # For each attribute that may be a weight, its value on each edge that has it.
    weights: dict[str, dict[int, str]] = field(default_factory=dict)

    def add_node(self, node_id: str | None, attributes: dict[str, str]) -> None:
        if node_id is None:
            raise ValueError(f"{self.name}: node {len(self.ids) + 1} has no id; give it one")
        self.ids.append(node_id)
        self.nodes.append(attributes)

    def add_edge(self, source: str | None, target: str | None, attributes: dict[str, str]) -> None:
        number = len(self.ends)
        if source is None or target is None:
            raise ValueError(f"{self.name}: edge {number + 1} needs both a source and a target")
        self.ends.append((source, target))
        for key, value in attributes.items():
            if key.lower() in _WEIGHT_KEYS and value:
                self.weights.setdefault(key.lower(), {})[number] = value

    @property
    def keys(self) -> list[str]:
        """The attributes that some node has."""
        return list(dict.fromkeys(key for node in self.nodes for key in node))

    def values(self, key: str) -> list[str]:
        """That attribute of each node, or "" where it has none."""
        return [node.get(key, "") for node in self.nodes]

    @property
    def name_key(self) -> str | None:
        """The attribute that names the nodes, if any does."""
        keys = [key for word in _NAME_KEYS for key in self.keys if key.lower() == word]
        least = _LEAST_DISTINCT * len(self.ids)
        return next((key for key in keys if len(set(self.values(key))) > least), None)

    def graph(self) -> Graph:
        """The vertices come in the file's order, and edges lose their directions."""
        if not self.ends:
            raise ValueError(f"{self.name} has no edges; export the network with them")
        place: dict[str, int] = {}
        for at, node_id in enumerate(self.ids):
            if place.setdefault(node_id, at) != at:
                raise ValueError(f"{self.name}: two nodes have the id {node_id[:40]!r}; change one")
        try:
            pairs = np.array([(place[source], place[target]) for source, target in self.ends])
        except KeyError as error:
            raise ValueError(
                f"{self.name}: an edge ends at {error.args[0][:40]!r}, which is the id of no node; "
                "add the node, or remove the edge"
            ) from None
        labels = self.values(self.name_key or "")
        names = [label or node_id for label, node_id in zip(labels, self.ids, strict=True)]
        counting = names == list(map(str, range(len(names))))
        own_names = None if counting else names
        return from_edges(pairs, self._weights(), len(place), self.name, own_names)

    def _weights(self) -> np.ndarray:
        values = np.ones(len(self.ends))
        key = next((key for key in _WEIGHT_KEYS if key in self.weights), "")
        for number, word in self.weights.get(key, {}).items():
            try:
                values[number] = float(word)
            except ValueError:
                raise ValueError(
                    f"{self.name}: edge {number + 1} has the {key} {word[:40]!r}, which is not a "
                    "number; correct it, or rename the attribute"
                ) from None
        return values


def read_network(text: str, name: str) -> Network:
    """The content of a GML or GraphML file. Some programs give one the ending of the other."""
    read = _read_graphml if text.lstrip().startswith("<") else _read_gml
    return read(unicodedata.normalize("NFC", text), name)


# ---- GML

_TOKEN = re.compile(r'"[^"]*"|#.*|[][]|[^\s\]["]+|"')
# NetworkX writes a number of NumPy 2 as its repr, in capitals: NP.FLOAT64(0.5).
_NUMPY_NUMBER = re.compile(r"np\.(?:float|u?int)\d+\((.*)\)", re.I)
_ENTITY = re.compile(r"&#?\w+;")


def _read_gml(text: str, name: str) -> Network:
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
            value = _unquoted(token) if token[0] == '"' else token
            number = value.endswith(")") and _NUMPY_NUMBER.fullmatch(value)
            lists[-1][1][key] = number[1] if number else value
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


# ---- GraphML


def _read_graphml(text: str, name: str) -> Network:
    """The nodes and edges of the file, with those of a nested graph after the node that has it."""
    if "<!ENTITY" in text:
        raise ValueError(f"{name} defines XML entities, which are not read; export it again")
    network = Network(name)
    titles: dict[str, str] = {}
    open_nodes: list[dict[str, str]] = []  # their attributes, which are known only at their ends
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}

    def attributes(element: Element, kind: str) -> dict[str, str]:
        data = ((each.get("key", ""), _text(each)) for each in element if _kind(each) == "data")
        return defaults[kind] | {titles.get(key, key): value for key, value in data}

    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            kind = _kind(element)
            if event == "start":
                if kind == "node":
                    open_nodes.append({})
                    network.add_node(element.get("id"), open_nodes[-1])
            elif kind == "key":
                key = element.get("id", "")
                titles[key] = element.get("attr.name", key)
                default = next((_text(each) for each in element if _kind(each) == "default"), None)
                for owner, known in defaults.items():
                    if default is not None and element.get("for", "all") in (owner, "all"):
                        known[titles[key]] = default
            elif kind == "node":
                open_nodes.pop().update(attributes(element, kind))
                element.clear()
            elif kind == "edge":
                ends = element.get("source"), element.get("target")
                network.add_edge(*ends, attributes(element, kind))
                element.clear()
            elif kind == "hyperedge":
                raise ValueError(f"{name} has hyperedges; replace each by edges between its nodes")
    except ParseError as error:
        raise ValueError(f"{name} is cut off or damaged ({error}); export it again") from error
    if kind != "graphml":
        raise ValueError(f"{name} is XML of the kind {kind[:40]!r}; export the network as GraphML")
    return network


def _kind(element: Element) -> str:
    """The tag without its namespace."""
    return element.tag.rpartition("}")[2]


def _text(element: Element) -> str:
    return (element.text or "").strip()
