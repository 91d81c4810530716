"""Requests to a Consumer Data Right address: version headers, rate limits and passing faults."""

from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from http.client import HTTPException
from time import sleep
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from wattle_sim.errors import WattleError
from wattle_sim.tariffs.plans.documents import NotAPlan, parse_json, plain, server_errors

_TIMEOUT_SECONDS = 30
_MOST_BYTES = 64 * 2**20
_TRIES_AFTER_FAULT = 3
_TRIES_WHEN_LIMITED = 8
_LONGEST_WAIT_SECONDS = 600


class Refused(WattleError):
    """The server answered, but not with what was asked for. Other requests may still work."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def same_origin(one: str, other: str) -> bool:
    try:
        return urlsplit(one.lower())[:2] == urlsplit(other.lower())[:2]
    except ValueError:
        return False


class _SameOriginRedirects(HTTPRedirectHandler):
    def redirect_request(self, request: Request, *rest: Any) -> Request | None:
        return super().redirect_request(request, *rest) if same_origin(request.full_url, rest[-1]) else None


class Client:
    """One request at a time. `on_wait` is told of each pause, in seconds, and why."""

    def __init__(self, on_wait: Callable[[float, str], None]) -> None:
        self._opener = build_opener(_SameOriginRedirects)
        self._on_wait = on_wait

    def get(self, url: str, newest_version: int) -> bytes:
        """The body, in any version from 1 to the newest."""
        headers = {"x-v": str(newest_version), "Accept": "application/json", "User-Agent": "wattle-meter"}
        if newest_version > 1:
            headers["x-min-v"] = "1"
        tries = 0
        while True:
            tries += 1
            try:
                return self._once(Request(url, headers=headers), newest_version)
            except HTTPError as error:
                with error:
                    reason, seconds = _wait_after(error, tries)
            except (OSError, HTTPException) as error:
                reason = plain(str(error.reason if isinstance(error, URLError) else error), 200)
                seconds = 2 ** (tries - 1)
                if tries >= _TRIES_AFTER_FAULT:
                    raise WattleError(f"{url}: {reason}") from None
            self._on_wait(seconds, reason)
            sleep(seconds)

    def _once(self, request: Request, newest_version: int) -> bytes:
        with self._opener.open(request, timeout=_TIMEOUT_SECONDS) as response:
            version = response.headers.get("x-v", "1").strip()
            body: bytes = response.read(_MOST_BYTES + 1)
            if len(body) > _MOST_BYTES:
                raise Refused(response.status, f"the answer is larger than {_MOST_BYTES >> 20} MiB")
            if response.length:
                raise ConnectionError("the answer was cut short")
        if version not in map(str, range(1, newest_version + 1)):
            raise Refused(
                HTTPStatus.NOT_ACCEPTABLE,
                f"the answer is in version {plain(version, 10)}; Wattle reads up to {newest_version}",
            )
        return body


def _wait_after(error: HTTPError, tries: int) -> tuple[str, float]:
    """Why to try again, and after how many seconds. Raises if that would not help."""
    reason = f"HTTP {error.code}{_said(error)}"
    is_limited = error.code in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)
    if not is_limited and (error.code < 500 or tries >= _TRIES_AFTER_FAULT):
        raise Refused(error.code, reason)
    seconds = _retry_after(error.headers.get("Retry-After", ""))
    seconds = 2 ** (tries - 1) if seconds is None else seconds
    if seconds > _LONGEST_WAIT_SECONDS:
        raise WattleError(f"{error.url}: {reason}; the server asks for a wait of {seconds / 60:,.0f} minutes")
    if tries >= _TRIES_WHEN_LIMITED:
        raise WattleError(f"{error.url}: {reason}, {tries} times in a row")
    return reason, seconds


def _said(error: HTTPError) -> str:
    if location := error.headers.get("Location"):
        return f": moved to {plain(location, 200)}; give that address if you trust it"
    if error.code == HTTPStatus.NOT_ACCEPTABLE:
        return ": the server has no version that Wattle reads"
    try:
        said = server_errors(parse_json(error.read(2**16)))
    except (NotAPlan, RecursionError, OSError, HTTPException):
        said = ""
    return f": {said or plain(str(error.reason), 60)}"


def _retry_after(header: str) -> float | None:
    """The header holds seconds or a date."""
    if header.strip().isdecimal():
        return float(header)
    try:
        return max(0, (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds())
    except (ValueError, TypeError, OverflowError):
        return None
