"""Small books written into a test's own folder."""

from textwrap import dedent

HEADING = 'name = "test"\nrates = 0.04\n'

GIVEN_LOSSES = """
losses.arrivals = { type = "poisson", rate = 2 }
losses.severity = { type = "gamma", shape = 2, scale = 30 }
"""

WIND = f"""
[models.wind]
type = "loss_index"
{GIVEN_LOSSES}
"""


def write_book(folder, text, heading=HEADING, **files):
    """Each keyword is a CSV file beside the book."""
    for name, content in files.items():
        (folder / f"{name}.csv").write_text(dedent(content).lstrip(), encoding="utf-8")
    path = folder / "book.toml"
    path.write_text(heading + text, encoding="utf-8")
    return path


def data_set(name, kind, *lines, file=None):
    return "\n".join(
        [f"\n[data.{name}]", f'kind = "{kind}"', f'file = "{file or name + ".csv"}"', *lines, ""]
    )


def position(**keys):
    """Values are TOML text, and None leaves a key out. By default, a year's warranty on wind."""
    defaults = {
        "id": '"p"',
        "model": '"wind"',
        "quantity": 10,
        "inception": "2024-01-01",
        "expiry": "2024-12-31",
    }
    if "type" not in keys:
        defaults |= {"type": '"ilw"', "limit": 1000, "attachment": 100}
    lines = [f"{key} = {value}" for key, value in (defaults | keys).items() if value is not None]
    return "\n".join(["\n[[positions]]", *lines, ""])
