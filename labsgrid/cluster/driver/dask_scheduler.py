"""The Dask scheduler inside a driver: TLS only, and silent on the terminal."""

import contextlib
import logging
import resource
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
from distributed import Client, Scheduler, Security, SpecCluster
from distributed.utils import get_ip_interface

from labsgrid.cluster.address import DriverAddress, new_key, security_for
from labsgrid.cluster.dasksettings import HTTP_ADDRESS, LOOPBACK
from labsgrid.common.errors import InputError
from labsgrid.common.version import __version__
from labsgrid.spec.profile import Profile
from labsgrid.store.folder import Folder


def outward_hosts(profile: Profile) -> list[str]:
    """Never left to Dask, whose guess aims a socket at a public address.

    A host's own name may resolve to loopback, as on Debian, or to a network that the nodes do not share.
    """
    if profile.kind == "local":
        return []
    hosts = []
    if profile.interface:
        try:
            hosts.append(str(get_ip_interface(profile.interface)))
        except ValueError as error:
            raise InputError(
                f"'interface' in the cluster profile, on {socket.gethostname()}: {error}"
            ) from None
    else:
        is_up = {name: link.isup for name, link in psutil.net_if_stats().items()}
        for name, addresses in psutil.net_if_addrs().items():
            hosts += [one.address for one in addresses if one.family == socket.AF_INET and is_up.get(name)]
        with contextlib.suppress(OSError):
            named = socket.gethostbyname(socket.gethostname())
            hosts.sort(key=lambda host: host != named)
    return [host for host in dict.fromkeys(hosts) if not host.startswith("127.")]


class _WithoutTickets(Security):
    """Dask never resumes a TLS session, and the tickets for that are much of a handshake's cost."""

    def get_listen_args(self, role: str) -> dict[str, Any]:
        arguments: dict[str, Any] = super().get_listen_args(role)
        arguments["ssl_context"].num_tickets = 0
        return arguments


@contextlib.contextmanager
def open_dask_scheduler(folder: Folder, profile: Profile) -> Iterator[tuple[Client, DriverAddress]]:
    hosts, key = [LOOPBACK, *outward_hosts(profile)], new_key()
    allow_many_sockets()
    security = security_for(key, _WithoutTickets)
    options = {
        "host": hosts,
        "port": [0] * len(hosts),
        "protocol": ["tls"] * len(hosts),
        "security": security,
        "dashboard": False,
        "dashboard_address": HTTP_ADDRESS,
    }
    with (
        _dask_log_in(folder.log_of("dask")),
        SpecCluster(
            scheduler={"cls": Scheduler, "options": options},
            security=security,
            # Otherwise the cluster object copies every worker's metrics each second.
            scheduler_sync_interval=86400,
        ) as cluster,
        Client(cluster.scheduler_address, security=security, set_as_default=False) as client,
    ):
        listeners = tuple(listener.contact_address for listener in cluster.scheduler.listeners)
        yield client, DriverAddress(socket.gethostname(), listeners, __version__, key)


def allow_many_sockets() -> None:
    """Each worker holds two, and the usual soft limit is 1024."""
    _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))


class _QuietFileHandler(logging.FileHandler):
    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):
            super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported once, by the write that matters."""


@contextlib.contextmanager
def _dask_log_in(path: Path) -> Iterator[None]:
    """Dask logs each lost worker as an error with a traceback. Here that is everyday business."""
    handler = _QuietFileHandler(path, delay=True)
    handler.setLevel(logging.WARNING)
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s: %(message)s"))
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado.general", "tornado.application")]
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [handler], False
    try:
        yield
    finally:
        for logger, (handlers, propagate) in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = handlers, propagate
        with contextlib.suppress(OSError):
            handler.close()
