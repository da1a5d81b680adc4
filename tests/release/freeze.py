"""Records a release for the tests beside this file. With the release installed, run

    python tests/release/freeze.py FOLDER DEMO_BOOK OPENAPI_JSON

It asks through public names, so the tests can put the same questions to any later version.
"""

import gzip
import inspect
import json
import os
import sqlite3
import sys
import tempfile
from contextlib import closing
from dataclasses import asdict, fields, is_dataclass
from enum import EnumType
from pathlib import Path
from typing import get_args, get_type_hints

import catrisk

BOOK, EVE, STORM_DAY = "demo", "2025-09-18", "2025-09-19"
SCENARIOS = {
    "crash": {"spot_factor": 0.8, "volatility_shift": 0.05, "rate_shift": 0.01},
    "climate": {"frequency_factor": 1.3, "size_factor": 1.1},
    "storm": {"event": {"model": "hurricane", "loss": 90_000}},
    "replay": {"replay": 2005},
}
WARRANTY = {
    "instrument": {"type": "ilw", "limit": 100, "attachment": 30, "expiry": 1},
    "model": {
        "type": "loss_index",
        "losses": {
            "arrivals": {"type": "negative_binomial", "rate": 2, "dispersion": 3},
            "severity": {"type": "table", "sizes": [5, 12, 40], "weights": [6, 3, 1]},
        },
    },
    "market": {"rate": 0.03},
}


def plain(answer):
    if hasattr(answer, "to_dict"):
        answer = answer.astype(object).where(answer.notna(), None).to_dict("records")
    return json.loads(json.dumps(answer, default=str))


def stored_answers():
    """What the database holds, through each function that reads it."""
    answers = {
        f"history {kind}": catrisk.history(kind, BOOK)
        for kind in ("prices", "parameters", "grids", "portfolio")
    }
    for position in answers["history prices"].position.unique():
        answers[f"explain {position}"] = catrisk.explain(BOOK, position, STORM_DAY)
    answers |= {f"risk {part}": frame for part, frame in catrisk.risk(BOOK, STORM_DAY).items()}
    answers["risk since"] = catrisk.risk(BOOK, STORM_DAY, since=EVE)["pnl"]
    answers["jobs"] = catrisk.jobs()
    for number in answers["jobs"].id.tolist():
        answers[f"job {number}"] = asdict(catrisk.job(number))
        answers[f"result {number}"] = catrisk.result(number)
    return {question: plain(answer) for question, answer in answers.items()}


def scenario_answers():
    return {name: plain(catrisk.scenario(BOOK, STORM_DAY, **asked)) for name, asked in SCENARIOS.items()}


def python_surface():
    for name in catrisk.__all__:
        public = getattr(catrisk, name)
        yield f"python {name}"
        if hasattr(public, "model_fields"):
            for key, field in public.model_fields.items():
                yield f"python {name} takes {field.alias or key}"
                if field.is_required():
                    yield f"python {name} needs {field.alias or key}"
        elif is_dataclass(public):
            yield from (f"python {name} has {field.name}" for field in fields(public))
        elif inspect.isclass(public):
            yield from (f"python {name} is a {base.__name__}" for base in public.__mro__[1:-1])
        else:
            for place, (key, given) in enumerate(inspect.signature(public).parameters.items()):
                yield f"python {name} takes {key}"
                if given.kind is given.POSITIONAL_OR_KEYWORD:
                    yield f"python {name} takes {key} in place {place}"
                if given.default is given.empty and given.kind is not given.VAR_KEYWORD:
                    yield f"python {name} needs {key}"


def command_surface(command, words="catrisk"):
    yield f"command {words}"
    for given in command.params:
        is_option = given.param_type_name == "option"
        names = [*given.opts, *given.secondary_opts] if is_option else [f"argument {given.name}"]
        kind = get_type_hints(command.callback)[given.name]
        choices = [word for each in (kind, *get_args(kind)) if isinstance(each, EnumType) for word in each]
        for name in names:
            yield f"command {words} takes {name}"
            yield from (f"command {words} takes {name} {word}" for word in choices)
        if given.required:
            yield f"command {words} needs {names[0]}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_surface(inner, f"{words} {name}")


def route_surface(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield route
            for given in operation.get("parameters", ()):
                yield f"{route} takes {given['name']}"
                if given.get("required"):
                    yield f"{route} needs {given['name']}"


def view_surface(database_file):
    with closing(sqlite3.connect(database_file)) as database:
        for (view,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'view'").fetchall():
            for place, column, *_ in database.execute(f"PRAGMA table_info({view})"):
                yield f"view {view} has {column} in place {place}"


def surface(document, database_file):
    """One line for each thing that a program may rely on, given the OpenAPI document and a database."""
    from typer.main import get_command

    from catrisk.cli.main import app

    commands = command_surface(get_command(app))
    return sorted({*python_surface(), *commands, *route_surface(document), *view_surface(database_file)})


def fill(book):
    """Two nights of the demo's book, and a job of each kind."""
    data = book.parent / "simulated"
    catrisk.run(book, EVE, workers=0)
    jobs = [
        {"kind": "run", "book": str(book), "date": STORM_DAY},
        {"kind": "price", "request": WARRANTY, "greeks": True},
        WARRANTY | {"axes": {"attachment": [20, 30, 50]}},
        {
            "kind": "fit_events",
            "events": str(data / "catastrophes.csv"),
            "where": {"peril": "Hurricane"},
            "floor": 1000,
            "observed": ["1985-01-01", "2025-09-19"],
            "arrivals": ["poisson"],
            "severity": ["lognormal"],
        },
        {
            "kind": "fit_smile",
            "options": str(data / "harbor_options.csv"),
            "prices": str(data / "harbor_prices.csv"),
            "date": EVE,
            "rate": 0.04,
        },
        {"kind": "scenario", "book": BOOK, "scenario": SCENARIOS["crash"]},
        {"kind": "pnl", "book": BOOK, "since": EVE},
    ]
    for job in jobs:
        assert catrisk.submit(job, wait=True, workers=0).status == "done"


def freeze(folder, book, document):
    with tempfile.TemporaryDirectory() as home:
        os.environ["CATRISK_HOME"] = home
        fill(book)
        answers = {"stored": stored_answers(), "scenarios": scenario_answers()}
        (folder / "answers.json.gz").write_bytes(gzip.compress(json.dumps(answers).encode()))
        copy = Path(home, "copy.db")
        with closing(sqlite3.connect(Path(home, "catrisk.db"))) as database:
            database.execute("VACUUM INTO ?", (str(copy),))
        (folder / "catrisk.db.gz").write_bytes(gzip.compress(copy.read_bytes()))
        (folder / "surface.txt").write_text("\n".join(surface(document, copy)) + "\n", encoding="utf-8")


if __name__ == "__main__":
    folder, book, openapi = map(Path, sys.argv[1:])
    freeze(folder, book, json.loads(openapi.read_text(encoding="utf-8")))
