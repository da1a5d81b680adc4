"""Following the tutorial or a how-to guide from top to bottom in an empty folder.

A block with a title is written to the file of that name, `sh` and `python` blocks are run, and each line of a
`text` block must be in the output of the block before it, where `...` stands for anything.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def is_shown(line, output):
    pieces = (r"\s+".join(map(re.escape, piece.split())) for piece in line.split("..."))
    return re.search(".*".join(pieces), output, re.DOTALL)


def follow(guide, folder, site):
    """Gives how many blocks were run."""
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    environment = site.environment | {"PATH": path, "COLUMNS": "200"}
    ran, output = 0, None
    for language, title, text in BLOCK.findall(guide.read_text(encoding="utf-8")):
        if title:
            (folder / title).parent.mkdir(parents=True, exist_ok=True)
            (folder / title).write_text(text, encoding="utf-8")
        elif language in INTERPRETERS:
            command = [*INTERPRETERS[language], text]
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            ran, output = ran + 1, f"{done.stderr}\n{done.stdout}"
            assert done.returncode == 0, f"{text}\n{output}"
            assert "Traceback" not in output
        elif language == "text" and output is not None:
            assert not [line for line in text.splitlines() if not is_shown(line, output)], output
    return ran
