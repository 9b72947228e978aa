"""A Sphinx extension that gives the glossary's entries to the search, and to the chapters' links.

An entry is a plain third-level heading, so that JupyterLab can show it and follow a link to it.
Words in italics under the heading are further names for it.
"""

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.domains.std import StandardDomain

GLOSSARY = "book/reference/glossary"


def register_terms(app: Sphinx, tree: nodes.document) -> None:
    if app.env.docname != GLOSSARY:
        return
    terms = next(section for section in tree.findall(nodes.section) if "terms" in section["ids"])
    for entry in terms.findall(nodes.section, include_self=False):
        entry["classes"].append("term")
        for name in [entry[0], *entry.findall(nodes.emphasis)]:
            app.env.get_domain("std").note_object("term", name.astext(), entry["ids"][0], entry)


def lower_anchors(app: Sphinx, tree: nodes.document) -> None:
    """A link spells a heading as JupyterLab does, with its capitals, and MyST wants none."""
    for link in tree.findall(addnodes.pending_xref):
        if link["reftarget"] == GLOSSARY and link.get("reftargetid"):
            link["reftargetid"] = link["reftargetid"].lower()


def setup(app: Sphinx) -> dict[str, bool]:
    StandardDomain.object_types["term"].attrs["searchprio"] = 0  # first, and not left out
    app.connect("doctree-read", register_terms)
    app.connect("doctree-read", lower_anchors)
    return {"parallel_read_safe": True}
