"""The options that turn a table of sites and a file of rows into constraints."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from mesp.cli.options.common import flag, split_names
from mesp.effects import no_effect

if TYPE_CHECKING:
    from mesp.planning.plan import Rules

_option = partial(flag, panel="Planning")


@dataclass(frozen=True)
class SiteOptions:
    sites: Annotated[
        str | None, _option("FILE", "A table with a row for each candidate: coordinates, costs, regions.")
    ] = None
    site_coordinates: Annotated[
        list[str] | None, _option("X,Y", "Its columns of coordinates, where they are not recognised.")
    ] = None

    def tables(self) -> dict[str, Any]:
        """As keywords of `mesp.read`."""
        return {"sites": self.sites, "site_coordinates": split_names(self.site_coordinates)}

    def for_a_blend(self, blend: float) -> dict[str, Any]:
        """The same, for a command that has no other use for them."""
        if not blend:
            no_effect("only --blend needs it here", "sites", "site_coordinates")
        return self.tables() if blend else {}


@dataclass(frozen=True)
class PlanningOptions(SiteOptions):
    cost: Annotated[str | None, _option("COLUMN", "The sites' column of costs.")] = None
    budget: Annotated[
        float | None, _option("X", "The most that the choice may cost, kept sites included.")
    ] = None
    quota: Annotated[
        list[str] | None,
        _option("COLUMN=MIN:MAX", "How many for each value of a column; COLUMN:VALUE=MIN:MAX for one value."),
    ] = None
    min_distance: Annotated[
        str | None,
        _option(
            "D", "Between chosen sites, as in 80km. Without a unit: km for lon/lat, else the coordinates'."
        ),
    ] = None
    constraint_file: Annotated[
        str | None,
        _option("FILE", "Linear rows: a table with min, max and candidates as columns.", "--constraints"),
    ] = None

    def files(self) -> list[str | None]:
        return [self.sites, self.constraint_file]

    def has_rows(self) -> bool:
        return any(
            own is not None for own in (self.budget, self.quota, self.min_distance, self.constraint_file)
        )

    def rules(self, mask: str | None) -> "Rules":
        """They are checked before the input is read, which may take long."""
        import mesp

        named: dict[str, Any] = {
            name: getattr(self, name) for name in ("cost", "budget", "quota", "min_distance")
        }
        return mesp.rules(**named, mask=mask, constraints=self.constraint_file)
