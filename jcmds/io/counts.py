"""What pipelines write into a table of counts, and is no count."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from jcmds.errors import InputWarning


class LeftOutNote(InputWarning):
    """Rows or columns of a file were not data. The command line shows this as a note."""


class Bookkeeping(NamedTuple):
    """If a table has the row or column `sign`, those that match `names` are no data."""

    tool: str
    sign: str
    names: str
    id_column: str | None = None


RULES = [
    Bookkeeping("mothur", "numOtus", "label|numOtus", id_column="Group"),
    Bookkeeping("mothur", "Representative_Sequence", "total"),
    Bookkeeping("STAR", "N_noFeature", "N_(unmapped|multimapping|noFeature|ambiguous)"),
    Bookkeeping("HTSeq", "__no_feature", r"__\w+"),
    Bookkeeping("featureCounts", "Geneid", "Chr|Start|End|Strand|Length"),
    Bookkeeping("MetaPhlAn", "clade_name", "NCBI_tax_id|clade_taxid|UNKNOWN|UNCLASSIFIED"),
    Bookkeeping("BIOM", "#OTU ID", "[Tt]axonomy|Consensus ?Lineage"),
]


def id_column(names: Collection[str]) -> str | None:
    """The column of labels, if the tool that wrote this header has one."""
    return next((r.id_column for r in RULES if r.sign in names and r.id_column in names), None)


def bookkeeping(names: Collection[str], features: Collection[str]) -> dict[str, str]:
    """Those of a table's row and column `names` that are no data, each with what it is instead."""
    found = dict.fromkeys(_other_ranks(features), "ranks that would count the same reads again")
    for rule in RULES:
        if rule.sign in names:
            own = filter(re.compile(rule.names).fullmatch, names)
            found |= dict.fromkeys(own, f"the bookkeeping of {rule.tool}")
    return found


def _other_ranks(features: Collection[str]) -> Iterable[str]:
    """Of lineages such as k__A|p__B, all but the finest, down to the species."""
    present = set(features)
    parents = {name: name.rpartition("|")[0] for name in features if "|" in name}
    strains = {name for name, parent in parents.items() if "|t__" in name and parent in present}
    others = strains | {parent for name, parent in parents.items() if name not in strains}
    return (name for name in features if name and name in others)
