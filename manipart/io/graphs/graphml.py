"""GraphML files."""

import io
from xml.etree.ElementTree import Element, ParseError, iterparse

from manipart.io.graphs.networks import Network


def read_graphml(text: str, name: str) -> Network:
    """The nodes and edges of the file, with those of any nested graph among them."""
    if "<!ENTITY" in text:
        raise ValueError(f"{name} defines XML entities, which are not read; export it again")
    network = Network(name)
    titles: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}

    def attributes(element: Element, kind: str) -> dict[str, str]:
        data = ((each.get("key", ""), _text(each)) for each in element if _kind(each) == "data")
        return defaults[kind] | {titles.get(key, key): value for key, value in data}

    try:
        for _, element in iterparse(io.StringIO(text.lstrip())):
            kind = _kind(element)
            if kind == "key":
                key = element.get("id", "")
                titles[key] = element.get("attr.name", key)
                default = next((_text(each) for each in element if _kind(each) == "default"), None)
                for owner, known in defaults.items():
                    if default is not None and element.get("for", "all") in (owner, "all"):
                        known[titles[key]] = default
            elif kind == "node":
                network.add_node(element.get("id"), attributes(element, kind))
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
