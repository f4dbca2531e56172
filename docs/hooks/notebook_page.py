"""A notebook, with its stored outputs, as a page of Markdown."""

import json
from pathlib import Path
from typing import Any


def notebook_page(path: Path) -> str:
    parts = []
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```")
        parts += map(_output, cell.get("outputs", []))
    return "\n\n".join([*parts, f"To run this page, open `notebooks/{path.name}` in Jupyter."])


def _output(output: dict[str, Any]) -> str:
    forms = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
    if "image/png" in forms:
        picture = forms["image/png"].replace("\n", "")
        return f'<p><img alt="The plot that this code makes" src="data:image/png;base64,{picture}"></p>'
    if "text/html" in forms:
        return f'<div class="output">{forms["text/html"]}</div>'
    return f"```text\n{''.join(output.get('text', forms.get('text/plain', ''))).rstrip()}\n```"
