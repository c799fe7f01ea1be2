"""The reader of the model files that people type, in YAML or JSON."""

from symdyn.formats.options import MODEL_FILE, Dialect
from symdyn.formats.source import ModelSource
from symdyn.formats.yaml_parser import parse_document
from symdyn.text.nodes import Node


def read(source: ModelSource) -> tuple[Node, Dialect]:
    return parse_document(source.text, str(source.path)), MODEL_FILE
