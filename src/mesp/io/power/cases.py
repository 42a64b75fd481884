"""Power networks by name, from PYPOWER, or from MATPOWER's `.m` files. A file is parsed, never run."""

import pkgutil
import re
from importlib import import_module

import pypower

from mesp.covariance.power.network import Network, make_network
from mesp.covariance.read_log import ReadLog
from mesp.io.files.decoding import decode
from mesp.io.files.source import naming, open_source, read_all
from mesp.io.power.matpower import read_tables


def case_names() -> list[str]:
    names = [module.name for module in pkgutil.iter_modules(pypower.__path__)]
    numbered = [(int(found[1]), name) for name in names if (found := re.match(r"case(\d+)", name))]
    return [name for _, name in sorted(numbered)]


def named_case(name: str) -> Network:
    case = getattr(import_module(f"pypower.{name}"), name)()
    return make_network(case["bus"].astype(float), case["branch"].astype(float))


def read_case(path: str, log: ReadLog) -> Network:
    with naming(path), open_source(path) as stream:
        return make_network(*read_tables(decode(read_all(stream), None, log)))
