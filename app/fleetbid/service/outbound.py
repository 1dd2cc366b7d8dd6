"""What calls to other systems share: whom they trust, and how a refusal is understood."""

import os
import ssl
from email.utils import parsedate_to_datetime
from functools import cache

import httpx

from fleetbid import __version__
from fleetbid.core.model.timegrid import DAY

_LONGEST_RETRY_AFTER_S = DAY  # Our choice, so that a slip at the other end cannot stop us for good.


def client(proxy: str | None = None) -> httpx.AsyncClient:
    """It follows no redirect and takes no proxy from the environment. Give it a deadline."""
    return httpx.AsyncClient(
        verify=_authorities(os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR")),
        headers={"user-agent": f"fleetbid/{__version__}"},
        proxy=proxy,
        follow_redirects=False,
        trust_env=False,
        timeout=None,
    )


@cache
def _authorities(file: str | None, folder: str | None) -> ssl.SSLContext:
    """The public ones, and the machine's own, which OpenSSL finds by these two variables."""
    context = httpx.create_ssl_context(trust_env=False)
    context.load_default_certs()
    return context


def why_unreached(error: Exception) -> str:
    """In words that hold no part of the request, whose address or headers may carry a token."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return (
                f"its certificate is not trusted: {cause.verify_message.rstrip('.')}. For a "
                "company's own authority, set SSL_CERT_FILE for the workers"
            )
        if isinstance(cause, ssl.SSLError):
            return f"TLS failed: {cause.reason}"
        if isinstance(cause, OSError) and cause.errno:
            return (os.strerror(cause.errno) if cause.errno > 0 else str(cause.strerror)).lower()
        cause = cause.__cause__ or cause.__context__
    return type(error).__name__


def retry_after_s(headers: httpx.Headers, now: float) -> int:
    """The wait that an answer asks for, in seconds or as a date. 0 if it asks for none."""
    text = headers.get("retry-after", "").strip()
    try:
        seconds = int(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - now
    except (ValueError, OverflowError):
        return 0
    return round(min(max(seconds, 0), _LONGEST_RETRY_AFTER_S))
