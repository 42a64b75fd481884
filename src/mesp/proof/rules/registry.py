"""The rules of each objective, by its name."""

from mesp.proof.rules.entropy.rules import EntropyRules
from mesp.proof.rules.protocol import Rules

RULES: dict[str, type[Rules]] = {"entropy": EntropyRules}
