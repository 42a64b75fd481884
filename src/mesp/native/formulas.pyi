from mesp.native.entries import Entries

FORMULAS: dict[str, type[Entries]]
