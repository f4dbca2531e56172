"""Follow the tutorial or a guide as a reader would, in an empty folder: `python docs/follow.py PAGE [--renew]`.

A `python` block is executed, a `sh` block goes to the shell, and a `toml` block is saved under the name in its first
line. With `--renew`, a `text` block or a picture that directly follows a block is replaced by what that block made.
"""

import argparse
import ast
import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image

STEP = re.compile(
    r"```(?P<language>python|sh|toml)\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<printed>.*?)```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]*)\)\n)?",
    re.DOTALL,
)


def follow(page: Path, *, renew: bool) -> None:
    names: dict[str, Any] = {"__name__": "reader"}
    plt.switch_backend("agg")
    plt.show = lambda: None

    def take(step: re.Match[str]) -> str:
        code, shown = step["code"], None
        with contextlib.redirect_stdout(io.StringIO()) as output:
            if step["language"] == "toml":
                Path(code.splitlines()[0].removeprefix("# ")).write_text(code)
            elif step["language"] == "sh":
                print(_shell(code))
            else:
                shown = _python(code, names)
        printed = "\n".join(map(str.rstrip, output.getvalue().splitlines())).strip("\n") + "\n"
        print(printed, end="", flush=True)
        if renew and step["picture"]:
            _save_picture(page.parent / step["picture"], shown)
        plt.close("all")
        if step["printed"] is None:
            return step[0]
        return step[0].replace(f"```text\n{step['printed']}```", f"```text\n{printed}```")

    renewed = STEP.sub(take, page.read_text())
    if renew:
        page.write_text(renewed)


def _shell(commands: str) -> str:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    settings = {**os.environ, "PATH": path, "COLUMNS": "100"}
    return subprocess.check_output(["sh", "-ec", commands], env=settings, text=True)


def _python(code: str, names: dict[str, Any]) -> Any:
    """Returns the value of the last line, which a notebook would show."""
    tree = ast.parse(code)
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, "<page>", "exec"), names)
    return last and eval(compile(ast.Expression(last.value), "<page>", "eval"), names)


def _save_picture(path: Path, shown: Any) -> None:
    if path.suffix == ".svg":
        drawing = re.findall(r"<svg (.*</svg>)", shown._repr_html_(), re.DOTALL)[0]
        drawing = re.sub(r'style="[^"]*"', 'style="background: white"', drawing, count=1)
        path.write_text(f'<svg xmlns="http://www.w3.org/2000/svg" font-family="sans-serif" {drawing}\n')
        return
    if path.stem.endswith("report"):
        _photograph(max(Path.cwd().rglob("report.html"), key=os.path.getmtime), path)
    else:
        plt.gcf().savefig(path, dpi=100)
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def _photograph(report: Path, picture: Path) -> None:
    from playwright.sync_api import sync_playwright

    program = os.environ.get("JAXWWTP_BROWSER") or shutil.which("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-background-networking"]
        )
        tab = browser.new_page(viewport={"width": 1000, "height": 1000})
        tab.goto(report.as_uri())
        tab.screenshot(path=picture)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path)
    parser.add_argument("--renew", action="store_true", help="Replace the page's outputs and pictures.")
    parser.add_argument("--folder", help="Work in this folder and keep it, in place of a temporary one.")
    given = parser.parse_args()
    page = given.page.resolve()
    with tempfile.TemporaryDirectory() as temporary, contextlib.chdir(given.folder or temporary):
        follow(page, renew=given.renew)


if __name__ == "__main__":
    main()
