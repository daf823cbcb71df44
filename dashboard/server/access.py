"""Who may talk to the server, and what the page may load."""

import ipaddress
import secrets
from collections.abc import Sequence
from urllib.parse import urlencode, urlsplit

import flask
from werkzeug.wrappers import Response

_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def protect(
    server: flask.Flask, host: str, token: str | None, script_hashes: Sequence[str]
) -> None:
    """Without a token, only loopback names are served, which defeats DNS rebinding."""
    # Plotly's WebGL traces and AG Grid's formatters build functions at run time.
    policy = (
        f"default-src 'self'; script-src 'self' 'unsafe-eval' {' '.join(script_hashes)}; "
        "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; font-src 'self' data:; "
        "frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
    )

    @server.before_request
    def check() -> Response | None:
        request = flask.request
        if token is None and _host_name(request) not in (*_LOOPBACK_NAMES, host):
            return _refusal(403, "This server answers only to its own address.")
        if _is_cross_site(request):
            return _refusal(403, "This server refuses requests from other sites. Type its address.")
        return None if token is None else _check_token(request, token)

    @server.after_request
    def restrict(response: flask.Response) -> flask.Response:
        response.headers["Content-Security-Policy"] = policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        return response


def _host_name(request: flask.Request) -> str | None:
    header = request.headers.get("Host", "")
    try:
        return None if "@" in header else urlsplit(f"//{header}").hostname
    except ValueError:
        return None


def _is_cross_site(request: flask.Request) -> bool:
    origin = request.headers.get("Origin")
    if origin is not None and origin.partition("://")[2] != request.headers.get("Host"):
        return True
    return request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")


def _check_token(request: flask.Request, token: str) -> Response | None:
    """The token comes once in the address, and from then on in a cookie."""
    cookie = f"gridroom_{request.environ.get('SERVER_PORT')}"
    if secrets.compare_digest(request.args.get("token", "").encode(), token.encode()):
        rest = urlencode({key: value for key, value in request.args.items() if key != "token"})
        response = flask.redirect(f"/?{rest}".rstrip("?"))
        response.set_cookie(cookie, token, httponly=True, samesite="Strict")
        return response
    if secrets.compare_digest(request.cookies.get(cookie, "").encode(), token.encode()):
        return None
    return _refusal(401, "Open the address that Gridroom printed, with its access token.")


def _refusal(status: int, text: str) -> Response:
    return flask.Response(text, status, mimetype="text/plain")
