"""This module makes HTTP requests for JSON, with time-outs and retries."""

import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from itertools import count
from typing import Any

import httpx

from ...notices import Notice

FIRST_WAIT_SECONDS = 1.0
"""The wait doubles from here, so six retries outlast a limit on requests per minute."""

LONGEST_WAIT_SECONDS = 120.0
LARGEST_ANSWER_BYTES = 32 * 2**20


class FetchError(OSError):
    """This error says that a service could not be reached, refused a request, or answered unexpectedly.

    Example:
        >>> isinstance(FetchError("Open-Meteo weather: no full answer within 30 s"), OSError)
        True
    """


class RefusedError(FetchError):
    """This error says that the service understood the request and turned it down."""


class _PassingError(Exception):
    """This error stands for a failure that may be gone at the next attempt."""

    def __init__(self, cause: str, wait_seconds: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_seconds = wait_seconds


@dataclass(frozen=True)
class Client:
    """A `Client` asks for JSON documents, and tries again after failures that may pass."""

    http: httpx.Client
    timeout_seconds: float
    retries: int
    warn: Callable[[str], None]

    def get(self, url: str, query: Mapping[str, str]) -> Any:
        """Return the decoded answer, after as many attempts as it takes and `retries` allows."""
        for attempt in count():
            try:
                return self._attempt(url, query)
            except _PassingError as error:
                if error.wait_seconds > LONGEST_WAIT_SECONDS:
                    minutes = error.wait_seconds / 60
                    raise FetchError(f"{error}. It asks for a wait of {minutes:.0f} minutes.") from None
                if attempt == self.retries:
                    tries = f" on the last of {attempt + 1} attempts" if attempt else ""
                    raise FetchError(f"{error}{tries}. Check the connection, or try later.") from None
                wait = max(error.wait_seconds, min(FIRST_WAIT_SECONDS * 2**attempt, LONGEST_WAIT_SECONDS))
                self.warn(Notice("retry", f"{httpx.URL(url).host}: {error}. Trying again in {wait:.0f} s."))
                time.sleep(wait)

    def _attempt(self, url: str, query: Mapping[str, str]) -> Any:
        deadline = time.monotonic() + self.timeout_seconds
        try:
            with self.http.stream("GET", url, params=query, timeout=self.timeout_seconds) as response:
                body = _read(response, deadline)
        except httpx.TimeoutException:
            raise _PassingError(f"no full answer within {self.timeout_seconds:g} s") from None
        except httpx.RequestError as error:
            raise _PassingError(f"the connection failed ({str(error) or type(error).__name__})") from None
        _check_status(response, body)
        try:
            return json.loads(body)
        except (ValueError, RecursionError):
            raise _PassingError(f"the answer is not JSON ({_excerpt(body)})") from None


def _read(response: httpx.Response, deadline: float) -> bytes:
    body = bytearray()
    for chunk in response.iter_bytes():
        body += chunk
        if len(body) > LARGEST_ANSWER_BYTES:
            raise FetchError(f"the answer is over {LARGEST_ANSWER_BYTES // 2**20} MB. Check the base URL.")
        # httpx times each read alone, which an answer that trickles in would never exceed.
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("the answer is too slow")
    return bytes(body)


def _check_status(response: httpx.Response, body: bytes) -> None:
    if response.is_success:
        return
    cause = f"HTTP {response.status_code} ({_excerpt(body)})"
    if response.status_code in (408, 429) or response.is_server_error:
        raise _PassingError(cause, _retry_after_seconds(response.headers.get("Retry-After", "")))
    if response.has_redirect_location:
        raise FetchError(f"it has moved to {response.headers['Location']}. Set its base URL to match.")
    raise RefusedError(cause)


def _retry_after_seconds(header: str) -> float:
    """Return the wait that a Retry-After header asks for, in seconds or as a date."""
    if header.isdecimal():
        return float(header)
    try:
        moment = parsedate_to_datetime(header)
    except ValueError:
        return 0.0
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


def _excerpt(body: bytes) -> str:
    """Return the start of an answer, on one printable line."""
    text = body[:200].decode(errors="replace")
    return " ".join("".join(c if c.isprintable() else " " for c in text).split()) or "no text"
