"""What MkDocs and Griffe need in order to read the pages and the source as they are written."""

import ast
import re

import griffe


def on_page_markdown(markdown, **_):
    """In a table, GitHub needs a backslash before a bar in code. Python-Markdown would print it."""
    return re.sub(r"^\|.*", lambda row: row[0].replace(r"\|", "|"), markdown, flags=re.MULTILINE)


class Source(griffe.Extension):
    def on_function_instance(self, *, node, func, agent, **_):
        """The classes that need Gymnasium are made on first use, inside a function `_define`."""
        if func.name == "_define":
            for statement in node.body:
                if isinstance(statement, ast.ClassDef):
                    agent.visit(statement)

    def on_attribute_instance(self, *, node, attr, agent, **_):
        """A field is explained by the comment at the end of its line."""
        comment = agent.code.splitlines()[node.end_lineno - 1].partition("  # ")[2]
        if isinstance(node, ast.AnnAssign) and comment and not comment.startswith(("type:", "noqa")):
            attr.docstring = griffe.Docstring(comment.replace("[", r"\["), parent=attr)
