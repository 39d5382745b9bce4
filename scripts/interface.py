#!/usr/bin/env python3
"""Lists the public interface, and fails if docs/interface.txt does not match.

A line that is gone or changed breaks programs, and is refused. A new line is added by --update.
Run it from the root, after scripts/test, and with the Python in which that installed the package.
"""

import html
import importlib
import inspect
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", "target")).resolve()
LISTING = Path("docs/interface.txt")
FEATURES = ["--features", "pca-core/capi,pca-core/cli,pca-core/formats,pca-core/mpi,pca-core/serde"]
# The others are inherited, and change with scikit-learn's version.
PYTHON_METHODS = """fit fit_transform partial_fit merge transform inverse_transform score_samples get_covariance
get_precision save load outlier_statistics complete rotated_scores loadings alarms summary""".split()
KEPT_TRAITS = re.compile(r"impl.* (Send|Sync) for ")


def output(*words: str | Path, folder: str = ".") -> str:
    return subprocess.run(words, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def plain(markup: str) -> str:
    text = " ".join(html.unescape(re.sub(r"<[^>]+>", "", markup.replace("<div", " <div"))).split())
    return text.replace("( ", "(").replace(", )", ")").removesuffix(",")


def items(page: Path) -> Iterator[str]:
    """An item's declaration, and the signatures of its own methods, variants, fields and traits."""
    text = page.read_text().split('id="blanket-implementations"')[0]
    own, _, automatic = text.partition('id="synthetic-implementations"')
    if declaration := re.search(r'<pre class="rust item-decl">(.*?)</pre>', own, re.S):
        head = plain(declaration[1])
        # Members have lines of their own. rustdoc folds a long list of them, and counts it.
        yield head.split(" {")[0] if page.name.startswith(("trait", "enum")) or "{Show " in head else head
    in_trait_impl = False
    for level, markup in re.findall(r'<h([34]) class="code-header">(.*?)</h[34]>', own, re.S):
        line = plain(markup)
        if level == "3":
            in_trait_impl = line.startswith("impl") and " for " in line
        if (level == "3" or not in_trait_impl) and "StructuralPartialEq" not in line:
            yield line
    yield from map(plain, re.findall(r"</a><code>(\w+: .*?)</code></span>", own))
    yield from filter(KEPT_TRAITS.match, map(plain, re.findall(r'<h3 class="code-header">(.*?)</h3>', automatic, re.S)))


def library(promised: set[str]) -> Iterator[str]:
    output("cargo", "doc", "--quiet", "--locked", "--no-deps", "--lib", "-p", "pca-ops", "-p", "pca-core", *FEATURES)
    for crate in ("pca_ops", "pca_core"):
        folder = TARGET / "doc" / crate
        for link in re.findall(r'<li><a href="([\w/]+\.\w+\.html)">', (folder / "all.html").read_text()):
            name = f"{crate}::" + re.sub(r"\w+\.(\w+)\.html", r"\1", link).replace("/", "::")
            yield name
            # What pca-core re-exports is listed once, under pca-ops, unless it was promised under pca-core.
            re_exported = crate == "pca_core" and (TARGET / "doc/pca_ops" / link).exists()
            lines = (f"{name}: {line}" for line in items(folder / link))
            yield from (line for line in lines if not re_exported or line in promised)
    for package in json.loads(output("cargo", "metadata", "--no-deps", "--format-version=1"))["packages"]:
        yield from (f"feature {package['name']}/{feature}" for feature in package["features"])


def flags(program: str) -> Iterator[str]:
    overview = output(TARGET / "debug" / program, "--help").split("Commands:")[1].split("Options:")[0]
    for command in set(re.findall(r"^  ([a-z]+) ", overview, re.M)) - {"help"}:
        text = output(TARGET / "debug" / program, command, "-h").split("Examples:")[0]
        for entry in re.split(r"\n(?= {2,6}[-<])", text)[1:]:
            flag = entry.strip().split("  ")[0].split("\n")[0]
            yield f"{program} {command} {flag}"
            for values in re.findall(r"\[possible values: (.*?)\]", entry):
                yield from (f"{program} {command} {flag} = {value}" for value in values.split(", "))


def fields(prefix: str, value: object) -> Iterator[str]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from fields(f"{prefix}.{key}", inner)
    else:
        yield f"{prefix}: {type(value).__name__}"


def formats() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "t.csv").write_text("name,x,y\na,1,7\nb,3,2\nc,4,4\n")
        report = output(TARGET / "debug/pca", "fit", "t.csv", "-k2", "--json", "--out=m", folder=folder)
        yield from fields("JSON report", json.loads(report))
        yield from fields("JSON model", json.loads(Path(folder, "m/model.json").read_text()))
        tables = {name: Path(folder, "m", name).read_text() for name in ("scores.csv", "loadings.csv")}
    for words in (["tables", "--max-m=512", "--table=1"], ["sweep", "-m512"]):
        tables[f"pca-bench {words[0]}"] = output(TARGET / "debug/pca-bench", *words)
    for name, text in tables.items():
        yield from (
            f"CSV {name} column {place}: {column}" for place, column in enumerate(text.split()[0].split(","), 1)
        )


def python_package() -> Iterator[str]:
    """The installed package's names, their parameters with any defaults, and what a fit leaves behind."""
    package = importlib.import_module("pca_core")

    def parameters(name: str, function: Callable[..., object]) -> Iterator[str]:
        yield name
        for place, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
            kind = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else f"argument {place}"
            yield f"{name} {kind}: {parameter.replace(annotation=parameter.empty)}"

    for name in ("scanpy.pca", "xarray.eofs"):
        module, function = name.split(".")
        adapter = importlib.import_module(f"pca_core.{module}")
        yield from parameters(f"Python pca_core.{name}", getattr(adapter, function))
    for name in package.__all__:
        item, title = getattr(package, name), f"Python pca_core.{name}"
        if not hasattr(item, "fit"):
            yield from parameters(title, item) if inspect.isfunction(item) else [title]
            continue
        yield from parameters(title, item)
        fitted = item(1).fit([[1.0, 7.0], [3.0, 2.0], [4.0, 4.0]])
        yield from (f"{title}.{field}" for field in dir(fitted) if re.fullmatch(r"[a-z]\w*_", field))
        yield from (f"{title}.report_.{field}" for field in fitted.report_)
        for method in PYTHON_METHODS:
            if hasattr(fitted, method):
                yield from parameters(f"{title}.{method}", getattr(fitted, method))


def c_interface() -> Iterator[str]:
    """The declarations of the installed header, and the names of the Fortran module, with their arguments."""
    header = re.sub(
        r"(?s)/\*.*?\*/|#ifdef __cplusplus.*?#endif[^\n]*", "", (TARGET / "prefix/include/pca.h").read_text()
    )
    yield from (f"C {name} = {value}" for name, value in re.findall(r"#define (\w+) (\d+)", header))
    for declaration in re.findall(r"(?:[^;{]|\{[^}]*\})+;", re.sub(r"#.*", "", header)):
        yield "C " + " ".join(declaration.split())
    module = (TARGET / "prefix/include/pca.f90").read_text()
    for name in re.findall(
        r"(?:function|subroutine|interface|type, bind\(c\), public ::) (pca_\w+(?:\([^)]*\))?)", module
    ):
        yield f"Fortran {name}"


def main() -> None:
    promised = set(LISTING.read_text().splitlines())
    present = {*library(promised), *flags("pca"), *flags("pca-bench"), *formats(), *python_package(), *c_interface()}
    if gone := sorted(promised - present):
        sys.exit("These promises are broken:\n" + "\n".join(gone))
    if "--update" in sys.argv:
        LISTING.write_text("\n".join(sorted(present)) + "\n")
    elif new := sorted(present - promised):
        sys.exit("These are new. Once they are meant to stay, run scripts/interface.py --update:\n" + "\n".join(new))


if __name__ == "__main__":
    main()
