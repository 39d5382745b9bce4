#!/usr/bin/env python3
"""Check that imports run one way: down the layers of each crate, in no circle, and into no hidden item."""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

CRATES = Path(__file__).resolve().parent.parent / "crates"
# From the bottom up.
LAYERS = {
    "pca-ops/src": ["base", "blas", "kernels", "blocks", "traits", "prepared", "operators", "npy", "io", "distributed"],
    "pca-core/src": ["dense", "matrix", "accuracy", "solvers", "model", "interpretation", "python", "capi"],
}
SOLVERS = "pca-core/src/solvers"
# The folders within two of those, from the bottom up.
INNER_LAYERS = {
    "solvers": ["krylov", "stop", "cost", "search", "stages", "plan"],
    "model": ["storing", "using", "fitting", "incremental", "pod"],
}
WITHOUT_CIRCLES = ["pca-ops/src", "pca-core/src", "pca-core/src/bin/pca"]

# No front end can meet the messages that name these.
ONLY_IN_RUST = {"Pca::method", "Pca::missing", "Pca::statistics", "Pca::warm_start", "Pca::weights"}

Module = tuple[str, ...]


def modules(root: Path) -> dict[Module, str]:
    """Each module's code, without its comments and its tests."""
    found = {}
    for path in root.rglob("*.rs"):
        name = tuple(
            part for part in path.relative_to(root).with_suffix("").parts if part not in ("mod", "lib", "main")
        )
        if name and name[0] != "bin" and not name[-1].endswith("tests"):
            found[name] = re.sub(r"//.*", "", path.read_text().split("#[cfg(test)]\nmod tests {")[0])
    return found


def named_paths(name: Module, code: str) -> Iterator[Module]:
    """The paths within the crate that the code names."""
    for start, path, group in re.findall(r"\b(crate|super)((?:::\w+)*)(?:::\{([^;]*)\})?", code):
        stem = (() if start == "crate" else name[:-1]) + tuple(path.split("::")[1:])
        for item in group.split(","):
            yield stem + tuple(re.findall(r"\w+", item))


def origin(path: Module, code: dict[Module, str]) -> Module:
    """The path at which an item is defined, if a folder only exports it again."""
    for depth in range(1, len(path)):
        exports = re.findall(
            r"^pub(?:\(\w+\))? use (\w+(?:::\w+)*)::(\w+|\{[^}]*\});", code.get(path[:depth], ""), re.M
        )
        for source, items in exports:
            inner = path[:depth] + tuple(source.split("::"))
            if path[depth] in re.findall(r"\w+", items) and inner in code and path[: depth + 1] not in code:
                return origin(inner + path[depth:], code)
    return path


def imports(name: Module, code: dict[Module, str]) -> Iterator[Module]:
    return (origin(path, code) for path in named_paths(name, code[name]))


def upward_imports(folder: str, layers: list[str]) -> Iterator[str]:
    for name, code in modules(CRATES / folder).items():
        above = layers[layers.index(name[0]) + 1 :]
        for layer in {path[0] for path in named_paths(name, code) if path} & set(above):
            yield f"{folder}: {'::'.join(name)} imports {layer}, which lies above it"


def upward_inner_imports(outer: str, layers: list[str]) -> Iterator[str]:
    code = modules(CRATES / "pca-core/src")
    for name in (name for name in code if name[0] == outer and name[1:2] and name[1] in layers):
        above = layers[layers.index(name[1]) + 1 :]
        for layer in {path[1] for path in imports(name, code) if path[1:] and path[0] == outer} & set(above):
            yield f"{'::'.join(name)} imports {layer}, which lies above it"


def readers_of_layouts() -> Iterator[str]:
    for name, code in modules(CRATES / SOLVERS).items():
        if name[0] != "cost" and re.search(r"\.layout\b", code):
            yield f"{SOLVERS}: {'::'.join(name)} reads a layout, which is for cost alone"


def circles(folder: str) -> Iterator[str]:
    """Circles among the files and the folders of one folder, at any depth."""
    code, edges = modules(CRATES / folder), TopologicalSorter[Module]()
    for name in code:
        for path in imports(name, code):
            depth = next((i for i, (ours, theirs) in enumerate(zip(name, path, strict=False)) if ours != theirs), None)
            if depth is not None and path[: depth + 1] in code:
                edges.add(name[: depth + 1], path[: depth + 1])
    try:
        edges.prepare()
    except CycleError as error:
        yield f"{folder}: a circle of imports: {' <- '.join('::'.join(name) for name in error.args[1])}"


def hidden_items_in_front_ends() -> Iterator[str]:
    """The command, the Python module and the C interface may use only what any program can."""
    library = "".join(path.read_text() for path in CRATES.glob("pca-*/src/**/*.rs") if "bin" not in path.parts)
    hidden = set(re.findall(r"#\[doc\(hidden\)\]\s+(?:#\[must_use\]\s+)?(?:pub )?fn (\w+)", library))
    arithmetic = library.split("pub trait Element")[1].split("\n}")[0]
    hidden |= set(re.findall(r"(?:fn|type|const) (\w+)", arithmetic))
    # Public types have methods of these names too.
    names, methods = "|".join(hidden), "|".join(hidden - {"sum", "merge", "format", "degrees_of_freedom"})
    inner = "|".join(LAYERS["pca-core/src"][:-2])
    for path in (path for folder in ("python", "capi") for path in (CRATES / "pca-core/src" / folder).rglob("*.rs")):
        for layer in re.findall(rf"crate::({inner})\b", path.read_text()):
            yield f"{path.relative_to(CRATES)} reaches into {layer}"
    for path in (
        path for folder in ("bin", "python", "capi") for path in (CRATES / "pca-core/src" / folder).rglob("*.rs")
    ):
        for use in re.findall(rf"pca_ops|\.(?:{methods})\(|\b(?:T|Error|Processes)::(?:{names})\b", path.read_text()):
            yield f"{path.relative_to(CRATES)} uses the hidden {use}"


def unlisted_advice() -> Iterator[str]:
    """Options that a message names, and that the front ends could not word."""
    listed = set(re.findall(r'\("([\w:]+)', (CRATES / "pca-ops/src/base/advice.rs").read_text()))
    for folder in LAYERS:
        for name, code in modules(CRATES / folder).items():
            texts = " ".join(re.findall(r'"(?:[^"\\]|\\.)*"', code.replace("'\"'", ""), re.S))
            for option in set(re.findall(r"\b(?:Pca|Reader|Missing|Options)::\w+", texts)) - listed - ONLY_IN_RUST:
                yield f"{'::'.join(name)} advises {option}, which base/advice.rs does not list"


def main() -> None:
    faults = [fault for folder, layers in LAYERS.items() for fault in upward_imports(folder, layers)]
    faults += [fault for folder in WITHOUT_CIRCLES for fault in circles(folder)]
    faults += [fault for outer, layers in INNER_LAYERS.items() for fault in upward_inner_imports(outer, layers)]
    faults += readers_of_layouts()
    faults += unlisted_advice()
    faults += hidden_items_in_front_ends()
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
