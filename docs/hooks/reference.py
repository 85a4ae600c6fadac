"""This MkDocs hook makes the two reference pages from the code, so that they cannot fall behind it."""

import ast
import importlib
import inspect
import itertools
import json
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, Protocol, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from codwell.envs import InputError
from codwell.envs.devices import Size
from codwell.experiments import Study

ROOT = Path(__file__).parents[2]
LAYERS = ("experiments", "envs", "controllers", "envs.devices", "envs.outside")
FIELDS_ONLY = (Size,)
"""Users fill in these classes, and only codwell calls their methods, so the page leaves those out."""
LIMITS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
Documented = tuple[str, Any]
"""This pairs a name, as it is called, with its function or class."""


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Replace the marks in a page with the generated reference. MkDocs calls this for each page."""
    for mark, make in (("<!-- python names -->", python_reference), ("<!-- study keys -->", keys_reference)):
        if mark in markdown:
            markdown = markdown.replace(mark, "\n".join(make()))
    return markdown


def public_names() -> dict[str, list[str]]:
    """Return, by module, the names in each `__init__.pyi` and those that a test holds to be released."""
    names = {layer: list(importlib.import_module(f"codwell.{layer}").__all__) for layer in LAYERS}
    tests = ast.parse((ROOT / "tests" / "test_released_names.py").read_text(encoding="utf-8"))
    released = next(node.value for node in tests.body if isinstance(node, ast.Assign))
    for module, text in ast.literal_eval(released).items():
        names[module] = sorted({*names.get(module, ()), *text.split()})
    return {f"codwell.{module}": each for module, each in names.items()}


def public_objects() -> dict[str, list[Documented]]:
    """Return each public object under the first module that has it. A module without its extra is empty."""
    found: dict[str, list[Documented]] = {}
    seen: list[Any] = []
    for name, members in public_names().items():
        try:
            module = importlib.import_module(name)
        except InputError:
            found[name] = []
            continue
        if new := [(each, getattr(module, each)) for each in members if getattr(module, each) not in seen]:
            found[name] = new
            seen += [thing for _, thing in new]
    return found


def members_of(thing: Any) -> Iterator[Documented]:
    """Yield the public methods and properties that codwell gives a class."""
    if not inspect.isclass(thing) or thing in FIELDS_ONLY:
        return
    ours = [base for base in thing.__mro__ if base.__module__.startswith("codwell.")]
    for name in dict.fromkeys(name for base in ours for name in vars(base) if not name.startswith("_")):
        member = inspect.getattr_static(thing, name)
        member = getattr(member, "__func__", member)
        if isinstance(member, property) or (inspect.isfunction(member) and "codwell" in member.__module__):
            yield name, member


def parameters_of(thing: Any) -> list[inspect.Parameter]:
    """Return the public parameters of a function or class."""
    if not (inspect.isfunction(thing) or inspect.isclass(thing)):
        return []
    if inspect.isclass(thing) and (issubclass(thing, BaseException) or Protocol in thing.__bases__):
        return []
    found = list(inspect.signature(thing).parameters.values())
    if is_settings(thing):  # A home also takes any registered section, which pydantic lists as **extra_data.
        found = [each for each in found if each.kind is not each.VAR_KEYWORD]
    return [each for each in found if each.name not in ("self", "cls") and not each.name.startswith("_")]


def descriptions_of(thing: Any) -> dict[str, str]:
    """Return, by parameter, its entry under `Args:` or the docstring under a field of that name."""
    if is_settings(thing):
        return {name: about_key(field) for name, field in thing.model_fields.items()}
    found = {}
    if inspect.isclass(thing):
        body = ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0].body
        for field, below in itertools.pairwise(body):
            if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                found[field.target.id] = one_line(below.value.value)
    return found | {name.lstrip("*"): text for name, text in entries(thing, "Args").items()}


def entries(thing: Any, heading: str) -> dict[str, str]:
    """Return the entries of a docstring's section, such as `Args:`, by name."""
    section = re.search(rf"^{heading}:\n((?: +.*\n?)+)", inspect.getdoc(thing) or "", re.MULTILINE)
    found = re.findall(r"^    ([*\w]+): (.*(?:\n {8}.*)*)", section[1] if section else "", re.MULTILINE)
    return {name: one_line(text) for name, text in found}


def description_of(thing: Any) -> str:
    """Return a docstring up to its first section."""
    return re.split(r"^(?:Args|Raises|Example):$", inspect.getdoc(thing) or "", flags=re.MULTILINE)[0].strip()


def example_of(thing: Any) -> str:
    """Return the text under `Example:` in a docstring, or an empty text."""
    section = re.search(r"^Example:\n((?:(?: +.*)?\n)+)", f"{inspect.getdoc(thing)}\n", re.MULTILINE)
    return textwrap.dedent(section[1]).strip() if section else ""


def python_reference() -> Iterator[str]:
    """Yield the lines of the page of Python names."""
    for module, things in public_objects().items():
        yield f"## {module}\n"
        if not things:
            yield "This module is described only where codwell is installed with its `rl` extra.\n"
        for name, thing in things:
            yield f"### {name} {{#{module}.{name}}}\n"
            yield from _entry(name, thing)
            for member, method in members_of(thing):
                yield from _entry(f"{name}.{member}", method)


def _entry(name: str, thing: Any) -> Iterator[str]:
    """Yield the lines for one name: its signature, description, parameters, errors and example."""
    if not (callable(thing) or isinstance(thing, property)) or get_origin(thing):
        kinds = re.sub(r"(\w+\.)+", "", str(thing))
        yield f"A type for annotations: `{kinds}`.\n"
        return
    parameters, about = parameters_of(thing), descriptions_of(thing)
    listed = "**keys" if is_settings(thing) else ", ".join(_signature(parameters))
    yield f"**`{name}`**\n" if isinstance(thing, property) else f"**`{name}({listed})`**\n"
    yield description_of(thing) + "\n"
    if parameters:
        yield "| Parameter | Meaning |\n|---|---|"
        yield from (f"| `{each.name}` | {about[each.name]} |" for each in parameters)
        yield ""
    yield from (f"It raises `{error}`: {text}\n" for error, text in entries(thing, "Raises").items())
    if example := example_of(thing):
        shown = re.sub(r" *# doctest: .*", "", example)
        yield f"```pycon\n{shown}\n```\n"


def _signature(parameters: list[inspect.Parameter]) -> Iterator[str]:
    """Yield the parameters as a signature shows them, without annotations."""
    starred = False
    for each in parameters:
        if each.kind is each.KEYWORD_ONLY and not starred:
            yield "*"
        starred = starred or each.kind in (each.KEYWORD_ONLY, each.VAR_POSITIONAL)
        yield re.sub(r"=<.*>$", "=…", str(each.replace(annotation=each.empty)))


def keys_reference() -> Iterator[str]:
    """Yield the lines of the page of study keys."""
    for name, model in sections():
        yield f"## {name or 'Top level'}\n"
        if name:
            yield f"{description_of(model)}\n"
        yield "| Key | Default | Allowed | Meaning |\n|---|---|---|---|"
        for key, field in model.model_fields.items():
            if name or not section_in(field.annotation):
                yield f"| `{key}` | {_default(field)} | {_allowed(field)} | {about_key(field)} |"
        yield ""


def sections(model: type[BaseModel] = Study, name: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    """Yield every table that a study may hold, with its dotted name."""
    yield name, model
    for key, field in model.model_fields.items():
        if inner := section_in(field.annotation):
            named = ".NAME" if get_origin(field.annotation) is dict else ""
            yield from sections(inner, f"{name}.{key}{named}".lstrip("."))


def is_settings(thing: Any) -> bool:
    """Tell whether something is a class of settings."""
    return inspect.isclass(thing) and not get_origin(thing) and issubclass(thing, BaseModel)


def section_in(annotation: Any) -> Any:
    """Return the class of settings that an annotation names, or None."""
    inner = filter(None, map(section_in, get_args(annotation)))
    return annotation if is_settings(annotation) else next(inner, None)


def about_key(field: FieldInfo) -> str:
    """Return a key's description, or that of the section which it holds."""
    section = section_in(field.annotation)
    if field.description or section is None:
        return one_line(field.description or "")
    return one_line(description_of(section))


def _default(field: FieldInfo) -> str:
    """Return a key's default, as the table shows it."""
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel):
        return "see below"
    return "not set" if value is None else f"`{json.dumps(to_jsonable_python(value), ensure_ascii=False)}`"


def _allowed(field: FieldInfo) -> str:
    """Return the words or the limits that a key accepts."""
    options = (field.annotation, *get_args(field.annotation))
    words = [f"`{word}`" for each in options if get_origin(each) is Literal for word in get_args(each)]
    limits = [(text, getattr(rule, key, None)) for rule in field.metadata for key, text in LIMITS.items()]
    return ", ".join(words + [f"{text} {limit:,.10g}" for text, limit in limits if limit is not None])


def one_line(text: str) -> str:
    """Return a text with each run of white space as one space."""
    return " ".join(text.split())
