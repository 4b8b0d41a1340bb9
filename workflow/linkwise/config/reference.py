"""The JSON schema and the manual's config reference, both made from the typed config.

``python -m linkwise.config.reference`` writes them into a checkout.
"""

import json
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

import yaml
from pydantic import BaseModel

from linkwise.config.load import sections_in
from linkwise.config.model import Config
from linkwise.layout import BUNDLE
from linkwise.store.files import write_text

HEAD = """# Config reference

Paths are relative to the config file, or absolute. An unknown key is an error.
[Inputs](inputs.md) describes the files. This page is generated from the typed config.
"""


def generated_files() -> dict[str, str]:
    return {
        "workflow/schemas/config.schema.json": json.dumps(Config.model_json_schema(), indent=1)
        + "\n",
        "docs/config.md": "\n".join([HEAD, *_describe(Config, "")]),
    }


def _describe(section: type[BaseModel], path: str) -> Iterator[str]:
    nested = {
        name: inner
        for name, f in section.model_fields.items()
        for inner in sections_in(f.annotation)
    }
    title = f"`{path}`" if path else "Top level"
    yield f"## {title}\n\n{section.__doc__}\n\n| key | default | meaning |\n|---|---|---|"
    for name, field in section.model_fields.items():
        if name not in nested:
            meaning = " ".join(str(field.description).split()).replace("|", r"\|")
            choices = [f"`{choice}`" for choice in dict.fromkeys(_choices(field.annotation))]
            if len(choices) > 1 and not all(choice in meaning for choice in choices):
                meaning += f" By name: {', '.join(choices)}."
            default = "required" if field.is_required() else _shown(field.default)
            yield f"| `{name}` | {default} | {meaning} |"
    yield ""
    for name, inner in nested.items():
        yield from _describe(
            inner, ".".join(filter(None, (path, name, "NAME" * (name == "contrasts"))))
        )


def _choices(annotation: Any) -> Iterator[str]:
    for argument in get_args(annotation):
        yield from [argument] if get_origin(annotation) is Literal else _choices(argument)


def _shown(default: Any) -> str:
    text = (
        yaml.safe_dump(json.loads(json.dumps(default)), default_flow_style=True)
        .removesuffix("...\n")
        .strip()
    )
    return "" if default in (None, [], {}) else f"`{text}`"


if __name__ == "__main__":
    for name, text in generated_files().items():
        write_text(BUNDLE / name, text)
