"""Translate the stale Cython modules to C: translate.py DEPFILE SOURCE_ROOT OUTPUT_FOLDER MODULE.pyx ...

One process serves all, as starting Cython takes longer than translating a module.
"""

import sys
from pathlib import Path

import Cython
from Cython.Build.Dependencies import DependencyTree
from Cython.Build.SharedModule import generate_shared_module
from Cython.Compiler import Main, Options

# One copy of Cython's memoryview support for all: it is most of the time that each takes to compile.
SHARED = "mesp.native._cyutility"
DIRECTIVES = {
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    # Nothing pickles or inspects compiled code, and these two add much C to each module.
    "auto_pickle": False,
    "binding": False,
}
Options.docstrings = False
TOOLS = [__file__, Cython.__file__]


def is_stale(output: Path, inputs: list[str]) -> bool:
    return not output.exists() or output.stat().st_mtime <= max(Path(file).stat().st_mtime for file in inputs)


def options(root: str, **more: object) -> Main.CompilationOptions:
    return Main.CompilationOptions(Options.default_options, language_level=3, include_path=[root], **more)


def translate(source: str, output: Path, root: str) -> None:
    own = options(
        root, output_file=str(output), compiler_directives=DIRECTIVES, shared_utility_qualified_name=SHARED
    )
    if Main.compile_single(source, own, None).num_errors:
        output.unlink(missing_ok=True)  # Cython leaves a file that would count as fresh
        sys.exit(1)


def main(depfile: str, root: str, folder: str, *sources: str) -> None:
    if is_stale(utility := Path(folder, "_cyutility.c"), TOOLS):
        generate_shared_module(options(root, shared_c_file_path=str(utility)))
    tree, everything = DependencyTree(Main.Context.from_options(options(root)), quiet=True), set(TOOLS)
    for source in sources:
        inputs, output = [*TOOLS, *tree.all_dependencies(source)], Path(folder, Path(source).stem + ".c")
        everything.update(inputs)
        if is_stale(output, inputs):
            translate(source, output, root)
    names = (str(Path(file).absolute()).replace(" ", "\\ ") for file in sorted(everything))
    Path(depfile).write_text(f"{utility}: {' '.join(names)}\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
