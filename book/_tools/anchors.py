r"""A Sphinx extension that lets a link land on an equation, a figure or a function of the paper.

`\tag{5}` becomes the anchor `eq-5`, and `\tag{2.3}` becomes `eq-2-3`. A figure whose caption begins
"The paper's Fig. 4" becomes `fig-4`. The code `paper.overlap` becomes a link to that source.
"""

import html
import re

from docutils import nodes
from sphinx.application import Sphinx

TAG = re.compile(r"\\tag\{(.+?)\}")
FIGURE = re.compile(r"The paper's Fig\. (\d+)")
FUNCTION = re.compile(r"paper\.(?!py$)(\w+)")
SOURCE_PAGE = "_modules/sunivr/paper"  # written by sphinx.ext.viewcode


def equation_anchors(text: str) -> list[str]:
    return ["eq-" + tag.lower().replace(".", "-") for tag in TAG.findall(text)]


def figure_anchors(output: str) -> list[str]:
    captions = re.findall(r"<figcaption>(.*?)</figcaption>", output)
    matches = (FIGURE.match(html.unescape(caption)) for caption in captions)
    return [f"fig-{match[1]}" for match in matches if match]


def add_anchors(app: Sphinx, tree: nodes.document) -> None:
    # MyST checks a link such as `page.ipynb#eq-5` against this table.
    known = app.env.metadata[app.env.docname].setdefault("myst_slugs", {})
    places = [(node, equation_anchors(node.astext())) for node in tree.findall(nodes.math_block)]
    for cell in tree.findall(nodes.container):
        if cell.get("nb_element") == "cell_code":
            outputs = "".join(raw.astext() for raw in cell.findall(nodes.raw))
            places.append((cell, figure_anchors(outputs)))
    for node, anchors in places:
        for anchor in anchors:
            if anchor not in known:
                node["ids"].append(anchor)
                known[anchor] = node.line, anchor, anchor


def link_to_source(app: Sphinx, tree: nodes.document, name: str) -> None:
    for code in list(tree.findall(nodes.literal)):
        match = FUNCTION.fullmatch(code.astext())
        if match and not isinstance(code.parent, nodes.reference):
            address = f"{app.builder.get_relative_uri(name, SOURCE_PAGE)}#{match[1]}"
            code.replace_self(nodes.reference("", "", code.deepcopy(), refuri=address))


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("sphinx.ext.viewcode")
    app.connect("doctree-read", add_anchors)
    app.connect("doctree-resolved", link_to_source)
    return {"parallel_read_safe": True}
