"""The pages without a browser, for what needs no script."""

import html
import re
from urllib.parse import urlencode

from tests.app.web.browsers import rows_of


class Reader:
    def __init__(self, api, role="read"):
        holder = api.client(role)
        self.name, self.http = holder.name, api.holding(None)
        assert self.http.get("/sign-in", params={"token": holder.secret}).status_code == 303

    def source(self, page, status=200, **parameters):
        response = self.http.get(f"/{page}", params=parameters or None)
        assert response.status_code == status, text_of(response.text)
        return response.text

    def text(self, page, status=200, **parameters):
        return text_of(self.source(page, status, **parameters))

    def table(self, page, key, **parameters):
        return rows_of(self.source(f"{page}?{urlencode({'download': key, **parameters})}"))

    def post(self, address, status=303, headers=None, **fields):
        response = self.http.post(f"/{address}", data={"proof": self.proof(), **fields}, headers=headers)
        assert response.status_code == status, text_of(response.text)
        return response

    def proof(self):
        return re.search(r'name="proof" value="(\w+)"', self.source("jobs"))[1]


def text_of(source):
    source = re.sub(r"<(script|style)>.*?</\1>", "", source, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())


def links_in(source, pattern):
    return sorted({html.unescape(link) for link in re.findall(rf'href="\./({pattern})"', source)})
