import ast
from pathlib import Path

import strictres

LAYERS = [
    {"__main__"},
    {"_cli"},
    {"__init__"},
    {"_api"},
    {"_assemble"},
    {"_server"},
    {"_audit", "_trace", "_demo"},
    {"_resolver"},
    {"_policy", "_events"},
    {"_dnssec"},
    {"_memory", "_transport", "_config"},
    {"_input", "_clock"},
    {"_errors"},
    {"_protocol"},
]
PACKAGE = Path(strictres.__file__).parent


def imports():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                leaves_its_layer = node.level == len(parts)
                yield parts[0], node.module.split(".")[0] if node.module else node.names[0].name, leaves_its_layer
            elif isinstance(node, ast.Import):
                yield from ((parts[0], alias.name, False) for alias in node.names)


def test_imports_point_down():
    depth = {name: number for number, layer in enumerate(LAYERS) for name in layer}
    assert [(a, b) for a, b, crosses in imports() if crosses and depth[b] <= depth[a]] == []


def test_the_protocol_layer_has_no_io_and_no_clock():
    assert not {module for layer, module, _ in imports() if layer == "_protocol"} & {"trio", "time", "os", "logging"}
