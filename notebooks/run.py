"""Execute the notebooks. Fails if a cell raises, warns, or shows a path of this machine.

    python notebooks/run.py                    check them all
    python notebooks/run.py --save             also rewrite their outputs
    python notebooks/run.py --save 4_el_nino   only those named

A cell tagged `figure:NAME` has its picture saved as docs/images/NAME.png by --save.
"""

import argparse
import base64
import json
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

FOLDER = Path(__file__).resolve().parent
IMAGES = FOLDER.parent / "docs" / "images"
_CELL_SECONDS = 900  # a cold cache compiles every kernel


def _faults(notebook: nbformat.NotebookNode, scratch: str) -> list[str]:
    local = (f"{FOLDER.parent}/", f"{sys.prefix}/", scratch, "127.0.0.1", "localhost")
    faults = []
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            texts = [v for kind, v in output.get("data", {}).items() if kind.startswith("text/")]
            shown = json.dumps([output.get("text"), *texts])
            where = f"cell {cell.execution_count}"
            if output.get("name") == "stderr":
                faults.append(f"{where} wrote to stderr: {output.text}")
            faults += [f"{where} shows {place}" for place in local if place in shown]
    return faults


def _execute(notebook: nbformat.NotebookNode) -> list[str]:
    """Run it in an empty folder, and list what went wrong."""
    with tempfile.TemporaryDirectory() as scratch:
        client = NotebookClient(
            notebook,
            timeout=_CELL_SECONDS,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": scratch}},
        )
        try:
            client.execute()
        except CellExecutionError as error:
            return [str(error)]
    for cell in notebook.cells:
        if cell.cell_type == "code":  # a finished progress bar leaves a blank line
            cell.outputs = [out for out in cell.outputs if not out.get("text", "").isspace()]
    return _faults(notebook, scratch)


def _save(notebook: nbformat.NotebookNode, path: Path) -> None:
    nbformat.write(notebook, path)
    for cell in notebook.cells:
        for tag in cell.metadata.get("tags", ()):
            if tag.startswith("figure:"):
                picture = base64.b64decode(cell.outputs[-1].data["image/png"])
                (IMAGES / f"{tag.removeprefix('figure:')}.png").write_bytes(picture)


def main() -> int:
    paths = {path.stem: path for path in sorted(FOLDER.glob("*.ipynb"))}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(paths)}")
    parser.add_argument("--save", action="store_true", help="rewrite the outputs")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(paths):
        parser.error(f"no notebook {', '.join(sorted(unknown))}; choose from {', '.join(paths)}")
    failed = False
    for name in arguments.names or paths:
        notebook, start = nbformat.read(paths[name], as_version=4), time.perf_counter()
        faults = _execute(notebook)
        print(f"{name}: {'FAILED' if faults else 'ok'} in {time.perf_counter() - start:.0f} s")
        if faults:
            print(*faults, sep="\n")
            failed = True
        elif arguments.save:
            _save(notebook, paths[name])
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
