"""What GML and GraphML files have in common: nodes with attributes, and edges between their ids."""

from dataclasses import dataclass, field

import numpy as np

from manipart.domains.graph import Graph
from manipart.io.graphs.edge_lists import from_edges

_NAME_KEYS = ("label", "name")
_WEIGHT_KEYS = ("weight", "value")  # Gephi's GML has the second
_LEAST_DISTINCT = 0.7  # of the nodes, for names; what repeats more often is a class


@dataclass(eq=False)
class Network:
    """The nodes and edges in the file ``name``, still as text.

    Attributes
    ----------
    ids, nodes : each node's id and its other attributes, in the file's order.
    ends : the ids at the two ends of each edge.
    weights : for each attribute that may be a weight, its value on each edge that has it.
    """

    name: str
    ids: list[str] = field(default_factory=list)
    nodes: list[dict[str, str]] = field(default_factory=list)
    ends: list[tuple[str, str]] = field(default_factory=list)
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
        return from_edges(
            pairs, self._weights(), len(place), self.name, None if counting else names
        )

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
