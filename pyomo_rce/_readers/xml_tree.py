"""XML as a small tree that remembers line numbers, without entities or deep nesting."""

from dataclasses import dataclass, field
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from pyomo_rce._readers.source import MAX_NESTING, Source


@dataclass(slots=True)
class Element:
    """An element, its tag in lower case and without a namespace."""

    tag: str
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def all(self, *path: str) -> list["Element"]:
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def first(self, *path: str) -> "Element | None":
        return next(iter(self.all(*path)), None)

    def child(self, source: Source, tag: str) -> "Element":
        if (found := self.first(tag.lower())) is None:
            raise source.expected(self.line, f"<{tag}> in <{self.tag}>", None)
        return found

    def attribute(self, source: Source, name: str) -> str:
        if name not in self.attributes:
            raise source.expected(self.line, f"the attribute {name} on <{self.tag}>", None)
        return self.attributes[name]


class _TreeBuilder:
    def __init__(self, source: Source, skipped_lines: int) -> None:
        self.source = source
        self.skipped_lines = skipped_lines
        self.open = [Element("", 0, {})]
        self.texts: list[list[str]] = [[]]
        self.parser = DefusedXMLParser(target=self)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        line = self.parser.parser.CurrentLineNumber + self.skipped_lines
        if len(self.open) > MAX_NESTING:
            raise self.source.too_deep(line)
        element = Element(tag.rpartition("}")[2].lower(), line, attributes)
        self.open[-1].children.append(element)
        self.open.append(element)
        self.texts.append([])

    def data(self, text: str) -> None:
        self.texts[-1].append(text)

    def end(self, tag: str) -> None:
        self.open.pop().text = "".join(self.texts.pop()).strip()


def parse_xml(source: Source) -> Element:
    # XML allows nothing before its declaration, but editors leave blank lines there.
    text = source.text.lstrip()
    skipped_lines = source.text.count("\n", 0, len(source.text) - len(text))
    builder = _TreeBuilder(source, skipped_lines)
    parser = builder.parser
    try:
        parser.feed(text)
        parser.close()
    except ParseError as error:
        raise source.error(
            error.position[0] + skipped_lines,
            f"expected well-formed XML ({ErrorString(error.code)})",
        ) from None
    except DefusedXmlException:
        raise source.error(
            parser.parser.CurrentLineNumber + skipped_lines,
            "XML entities are refused as unsafe; remove the DOCTYPE and write their text in place",
        ) from None
    return builder.open[0].children[0]
