"""Write docs/reference.md from the docstrings of everything that the packages export: python docs/make_reference.py"""

import dataclasses
import importlib
import inspect
import re
import textwrap
from pathlib import Path

PAGE = Path(__file__).with_name("reference.md")
PACKAGES = {
    "simselect": "Scoring policies, and deciding with a simulator of your own.",
    "simselect_env": "Problems, tasks and the Gymnasium environments.",
    "simselect_baselines": "The paper's theory, solvers, bounds and policies.",
    "simselect_agents": "Training, and trained agents.",
}
# These have no docstring of their own.
VALUES = {
    "ENVIRONMENTS": "The id of every registered environment.",
    "POLICIES": "For each baseline's name, the function that builds it from a `Task`.",
    "Policy": "The type of a policy: a function from a `State` of n episodes to an array of n actions.",
}
OPENING = """# Reference

Look up any exported function or class here. This page is made from the docstrings, by `python docs/make_reference.py`.
"""


def exports(package):
    module = importlib.import_module(package)
    return {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}


def signature(name, thing):
    """The call, without its types. A class that only holds results is never called."""
    if inspect.isclass(thing) and (issubclass(thing, Exception) or "Attributes:" in thing.__doc__):
        return name
    found = inspect.signature(thing)
    bare = [one.replace(annotation=one.empty) for one in found.parameters.values() if one.name != "self"]
    if inspect.isclass(thing) and hasattr(thing, "model_fields"):
        return f"{name}(**keys)"
    return name + str(found.replace(parameters=bare, return_annotation=found.empty))


def as_markdown(docstring):
    """Sections become lists, headings become bold, and examples become code."""
    parts = []
    for paragraph in docstring.split("\n\n"):
        title, _, body = paragraph.partition("\n")
        if title in ("Args:", "Attributes:", "Raises:"):
            entries = re.split(r"\n(?=\S)", textwrap.dedent(body))
            items = (re.sub(r"^([^:]+):", r"- `\1`:", " ".join(entry.split())) for entry in entries)
            parts.append("\n".join([{"Args:": "Arguments:"}.get(title, title), *items]))
        elif title in ("Returns:", "Yields:"):
            parts.append(f"{title} {' '.join(body.split())}")
        elif title.startswith(">>>"):
            parts.append(f"```pycon\n{paragraph}\n```")
        else:
            parts.append(re.sub(r"^## (.*)\n", r"**\1.**\n", paragraph))
    return "\n\n".join(parts)


def own_members(kind):
    """A line for each documented method and property."""
    fields = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else ()
    for name, value in vars(kind).items():
        value = getattr(value, "fget", None) or getattr(value, "func", None) or getattr(kind, name, None)
        if not name.startswith("_") and name not in fields and inspect.isroutine(value) and value.__doc__:
            is_property = hasattr(vars(kind)[name], "fget") or hasattr(vars(kind)[name], "func")
            summary = " ".join(inspect.getdoc(value).split("\n\n")[0].split())
            yield f"- `{name if is_property else signature(name, value)}`: {summary}"


def entry(name, thing):
    if name in VALUES:
        return f"### `{name}`\n\n{VALUES[name]}"
    parts = [f"### `{signature(name, thing)}`", as_markdown(inspect.cleandoc(thing.__doc__))]
    if inspect.isclass(thing) and (members := list(own_members(thing))):
        parts.append("\n".join(["Methods and properties:", *members]))
    return "\n\n".join(parts)


def page():
    parts = [OPENING]
    for package, about in PACKAGES.items():
        found = exports(package)
        entries = "\n\n".join(entry(name, thing) for name, thing in found.items())
        parts.append(f"## `{package}`\n\n{about}\n\n{entries}\n")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
