"""The elements of an XML document as it streams by. Only the one that is being read is held in memory."""

from collections.abc import Collection, Iterable, Iterator
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

from pensionguard.cancelling import check_cancelled

_BYTES_AT_ONCE = 2**14
_MOST_BYTES, _MOST_TAGS = 2**26, 2**19  # of one element. A row of all 16,384 columns has far fewer.


def elements(
    pieces: Iterable[bytes], whole: Collection[str], opening: Collection[str] = ()
) -> Iterator[tuple[str, Element]]:
    """Each element with one of these names, in any namespace and in the document's order.

    One in `whole` comes complete. One in `opening` comes before its content, and only its attributes count.
    """
    builder = TreeBuilder()
    root, parser = builder.start("", {}), XMLParser(target=builder)
    held_bytes = held_tags = 0

    def take(parent: Element, is_open: bool) -> Iterator[tuple[str, Element]]:
        nonlocal held_bytes, held_tags
        complete = len(parent) - is_open  # More may still be added to the last child.
        for index, child in enumerate(parent):
            if (name := local(child.tag)) in whole:
                if index < complete:
                    yield name, child
                continue
            if name in opening:
                yield name, child
                child.tag = ""  # so that it does not come again
            if len(child):
                yield from take(child, index == complete)
        if complete > 0:
            del parent[:complete]
            held_bytes = held_tags = 0

    for piece in pieces:
        for start in range(0, len(piece), _BYTES_AT_ONCE):
            check_cancelled()
            parser.feed(some := piece[start : start + _BYTES_AT_ONCE])
            held_bytes, held_tags = held_bytes + len(some), held_tags + some.count(b"<")
            if held_bytes > _MOST_BYTES or held_tags > _MOST_TAGS:
                raise ValueError("an element is too large")
            yield from take(root, is_open=True)
    parser.close()
    yield from take(root, is_open=False)


def local(name: str) -> str:
    """The name of an element or an attribute, without its namespace."""
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local(name): value for name, value in element.items()}
