"""Which path gives which answer, and to whom."""

from collections.abc import Callable
from dataclasses import replace
from http import HTTPStatus

from tjwatch.web import api
from tjwatch.web.access import Access
from tjwatch.web.assets import load_assets
from tjwatch.web.messages import Request, Response, refusal
from tjwatch.web.metrics import metrics
from tjwatch.web.view import AgentView

_DEVICE = "/api/devices/"
_DATA: dict[str, Callable[[AgentView], Response]] = {
    "/api/devices": api.devices,
    "/api/converters": api.converters,
    "/api/alerts": api.alerts,
    "/api/plan": api.plan,
    "/api/health": api.health,
    "/metrics": metrics,
    "/page/agent": api.agent,
    "/page/overview": api.overview,
}
_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="tjwatch"'}


class Routes:
    def __init__(self, view: AgentView, access: Access) -> None:
        self._view, self._access = view, access
        self._assets = load_assets()

    def answer(self, request: Request) -> Response:
        path = request.path
        if not self._access.accepts_host(request):
            why = "without a token, the agent answers only to localhost and loopback addresses"
            return refusal(HTTPStatus.FORBIDDEN, why)
        if request.method not in ("GET", "HEAD"):
            why = "the status page is read-only"
            return refusal(HTTPStatus.METHOD_NOT_ALLOWED, why, {"Allow": "GET, HEAD"})
        if path == "/healthz":
            return api.liveness(self._view)
        if path in self._assets:
            return self._assets[path]
        if not self._access.accepts_credentials(request):
            return self._challenge(path)
        if path == "/":
            return self._assets["/page/index.html"]
        if path in _DATA:
            return _DATA[path](self._view)
        if path.startswith(_DEVICE):
            return api.device(self._view, path.removeprefix(_DEVICE))
        return refusal(HTTPStatus.NOT_FOUND, "no such path")

    def _challenge(self, path: str) -> Response:
        if path == "/":
            # The page holds no data. It asks for the token, and sends it with its own requests.
            page = self._assets["/page/index.html"]
            return replace(page, status=HTTPStatus.UNAUTHORIZED, headers=_CHALLENGE)
        why = "send the token in the header 'Authorization: Bearer TOKEN'"
        return refusal(HTTPStatus.UNAUTHORIZED, why, _CHALLENGE)
