"""The Atom feed that carries Green Button data, and the links between its entries."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import TypeAlias
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, ParseError

from attrs import frozen

from tariffdsl.base.errors import FileError


@frozen(eq=False)
class Resource:
    """An element such as a ReadingType, with the links of the entry that holds it."""

    element: Element
    address: str = ""
    parent: str = ""
    related: frozenset[str] = frozenset()

    def linked(self, other: "Resource") -> bool:
        return (
            other.address in self.related
            or other.parent in self.related
            or self.address in other.related
            or bool(
                self.address and f"{other.address or other.parent}/".startswith(f"{self.address}/")
            )
        )


Feed: TypeAlias = defaultdict[str, list[Resource]]


def parse_feed(text: str, name: str) -> Feed:
    """A feed's resources by their tags, without namespaces."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    try:
        # Only a DOCTYPE can declare entities, and the guarded parser is three times as slow.
        parse = fromstring if "<!DOCTYPE" in text else ElementTree.fromstring
        root = parse(text.lstrip("\ufeff \t\n"))
    except DefusedXmlException:
        raise FileError(
            f"{name} declares XML entities, which are never expanded; Green Button files have none"
        ) from None
    except ParseError as error:
        raise FileError(f"{name} is not complete XML ({error}); download it again") from None
    bare = cache(lambda tag: tag.rpartition("}")[2])
    for element in root.iter():
        element.tag = bare(element.tag)
    feed: Feed = defaultdict(list)
    for resource in _resources(root):
        feed[resource.element.tag].append(resource)
    return feed


def _resources(root: Element) -> Iterator[Resource]:
    entries = list(root.iter("entry"))
    if not entries:
        yield from map(Resource, root.iter())
    for entry in entries:
        links = defaultdict(list)
        for link in entry.findall("link"):
            if href := link.get("href", "").strip().strip("/"):
                links[link.get("rel", "").strip()].append(href)
        address, parent = (next(iter(links[rel]), "") for rel in ("self", "up"))
        for element in entry.findall("content/*"):
            yield Resource(element, address, parent, frozenset(links["related"]))


def fields(element: Element) -> dict[str, str]:
    """The filled leaves under an element, by tag. The first of a name wins."""
    found: dict[str, str] = {}
    for leaf in element.iter():
        if text := (leaf.text or "").strip():
            found.setdefault(leaf.tag, text)
    return found
