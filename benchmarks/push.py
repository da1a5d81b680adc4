"""Pushing a simulated fund to a real server: `python -m benchmarks.push [DEALS] [ROWS]`."""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks.fund import write_fund
from tests.app.api.servers import log_of
from tests.services import eventually
from tests.sites import Site


def main(deals: int = 300, rows: int = 20_000) -> None:
    with tempfile.TemporaryDirectory() as name, closing(Site(Path(name) / "server")) as site:
        book = write_fund(Path(name) / "fund", deals, rows)
        table = min(book.parent.rglob("deal*.csv"))
        token = site.json("token", "create", "desk", "--role", "submit")["token"]
        process = site.start("serve", "--port", 0)
        url = eventually(
            lambda: next((line["url"] for line in log_of(process) if "url" in line), None), "serve"
        )
        server, client = psutil.Process(process.pid), Site(Path(name) / "client")
        client.set(url=url, token=token)

        def measure(step: str, *arguments: object) -> None:
            started, before = time.monotonic(), sum(server.cpu_times()[:2])
            stored = client.json("push", *arguments)
            print(
                f"{step}: sent {stored['sent']} files, {stored['sent_bytes'] / 1e6:,.0f} MB, in "
                f"{time.monotonic() - started:.1f} s; server CPU {sum(server.cpu_times()[:2]) - before:.1f} s"
            )

        measure("first push", book)
        measure("unchanged", book)
        table.write_bytes(table.read_bytes() + b"\n")
        measure("one table alone", "fund", table)
        status = Path(f"/proc/{process.pid}/status").read_text(encoding="ascii")
        print(f"server's peak memory: {int(status.partition('VmHWM:')[2].split()[0]) / 1e3:,.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
