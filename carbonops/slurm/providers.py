"""Asking NESO or Electricity Maps for a forecast, and saying what went wrong."""

import json
import re
import threading
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd
import requests
from requests.adapters import HTTPAdapter
from urllib3.exceptions import InvalidHeader, MaxRetryError
from urllib3.util import Retry

from carbonlib.errors import CarbonlibError, InputError
from carbonops.slurm.config import Cluster, Config

NESO = "https://api.carbonintensity.org.uk"
ELECTRICITY_MAPS = "https://api.electricitymaps.com"
TIME_LIMIT = 30  # seconds for an answer, with its retries
LONGEST_WAIT = 5  # seconds of a Retry-After that are spent in this run
MOVED = "Its address has changed. Give the new one as this cluster's server."
OUTAGE = "It has an outage, and will be asked again."
REMEDIES = {
    400: "Check this cluster's zone or region.",
    401: "Check the token in token_file. A forecast needs a paid plan, and a free key is refused.",
    403: "Access is denied. Check that your plan has this zone's forecast, and any firewall.",
    404: f"Check this cluster's zone or region. If that is right: {MOVED}",
    410: MOVED,
    429: "That is its rate limit. It will be asked again when it allows.",
}


class ProviderError(CarbonlibError):
    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after  # seconds


class _BriefRetry(Retry):
    """A long Retry-After is left to a later run."""

    def parse_retry_after(self, retry_after: str) -> float:
        with suppress(InvalidHeader):
            return super().parse_retry_after(retry_after)
        return 0

    def increment(self, *given: Any, **named: Any) -> Self:
        response = named.get("response")
        if response is not None and (self.get_retry_after(response) or 0) > LONGEST_WAIT:
            raise MaxRetryError(named["_pool"], "")
        return super().increment(*given, **named)


RETRY = _BriefRetry(
    2, read=0, status_forcelist=[502, 503, 504], backoff_factor=0.5, raise_on_status=False
)


@dataclass(frozen=True)
class Provider:
    name: str
    address: str
    hours: int  # that are asked for
    token: str = field(default="", repr=False)

    def get(self, path: str, query: dict[str, str] | None = None) -> Any:
        """The reply's JSON. Redirects are not followed, so that the token goes nowhere else."""
        try:
            response = self._in_time(f"{self.address}/{path}", query)
        except (requests.RequestException, TimeoutError) as error:
            raise ProviderError(
                f"{self.name} did not answer ({type(error).__name__}). Check the network, and this "
                "cluster's server if it has one."
            ) from None
        text = self._without_token(response.text)
        status = response.status_code
        if status == 200:
            with suppress(ValueError):
                return json.loads(text)
        usual = {2: "That is no forecast. Check for a proxy.", 3: MOVED, 5: OUTAGE}
        remedy = REMEDIES.get(status) or usual.get(status // 100, "Check this cluster's settings.")
        words = (
            response.headers["Location"] if response.is_redirect else re.sub(r"<.*?>", " ", text)
        )
        said = " ".join(self._without_token(words).split())
        raise ProviderError(
            f"{self.name} answered HTTP {status}. {remedy}"
            + (f" It said: {said[:200]!r}." if said else ""),
            retry_after=RETRY.get_retry_after(response.raw) or 0,
        )

    def _in_time(self, url: str, query: dict[str, str] | None) -> requests.Response:
        """The library's timeout is for each read, so a reply that trickles would never end."""

        def ask() -> None:
            headers = {"auth-token": self.token} if self.token else {}
            try:
                with requests.Session() as session:
                    session.mount(self.address, HTTPAdapter(max_retries=RETRY))
                    options = {"params": query, "headers": headers, "timeout": TIME_LIMIT / 2}
                    answer.set_result(session.get(url, **options, allow_redirects=False))  # type: ignore[arg-type]
            except Exception as error:
                answer.set_exception(error)

        answer: Future[requests.Response] = Future()
        threading.Thread(target=ask, daemon=True).start()
        return answer.result(TIME_LIMIT)

    def _without_token(self, text: str) -> str:
        for spelling in (
            (self.token, requests.utils.quote(self.token, safe="")) if self.token else ()
        ):
            text = text.replace(spelling, "TOKEN")
        return text


def provider_of(config: Config, cluster: Cluster) -> Provider:
    server = (cluster.server or (ELECTRICITY_MAPS if cluster.zone else NESO)).rstrip("/")
    if not cluster.zone:
        return Provider("NESO", server, hours=48)
    token = config.token_file.read_text(encoding="utf-8-sig").strip() if config.token_file else ""
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError("Electricity Maps needs a token_file that holds one token.")
    address = server if re.search(r"/v\d+$", server) else f"{server}/v4"
    return Provider("Electricity Maps", address, hours=24, token=token)


def forecast(provider: Provider, config: Config, cluster: Cluster, now: pd.Timestamp) -> bytes:
    if not cluster.zone:
        return json.dumps(_from_neso(provider, cluster, now)).encode()
    query = {
        "zone": cluster.zone,
        "horizonHours": str(provider.hours),
        "disableCallerLookup": "true",
    }
    measure = {}
    if any(other.neso is not None for other in config.clusters.values()):
        measure = {"emissionFactorType": "direct"}  # NESO counts only the CO2 of generation
    reply = provider.get("carbon-intensity/forecast", query | measure)
    return json.dumps(
        measure | reply if isinstance(reply, dict) else reply
    ).encode()  # it may not repeat that


def _from_neso(provider: Provider, cluster: Cluster, now: pd.Timestamp) -> Any:
    """Its replies stop at the year's end, so the new year is asked for apart."""

    def ask(start: str) -> Any:
        return provider.get(f"regional/intensity/{start}/fw48h/regionid/{cluster.neso}")

    reply = ask(f"{now:%Y-%m-%dT%H}:00Z")
    year = (now + pd.Timedelta(hours=provider.hours)).year
    with suppress(ProviderError, LookupError, TypeError):  # it is then a short forecast
        periods = reply["data"]["data"]
        if now.year < year and periods[-1]["from"] < str(year):
            later = ask(f"{year}-01-01T00:00Z")["data"]["data"]
            periods += [period for period in later if period["from"] > periods[-1]["from"]]
    return reply
