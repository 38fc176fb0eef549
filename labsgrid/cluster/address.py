"""How a worker finds its driver, and the TLS key that admits it. The file is readable by the owner alone."""

import contextlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from labsgrid.common.files import FileError, make_folder, names_in, refresh_folder
from labsgrid.store.folder import Folder
from labsgrid.store.jsonfile import read_if_sound, to_json
from labsgrid.store.lock import DriverLock, LockedError

if TYPE_CHECKING:
    from distributed import Security

_FILE = "driver.json"


@dataclass(frozen=True)
class DriverAddress:
    host: str
    listeners: tuple[str, ...]
    """Loopback first, and then each network on which other hosts may find it."""
    version: str
    key: str


def new_key() -> str:
    """A self-signed certificate and its key. Each driver has its own, which shuts out an earlier one."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "labsgrid")])
    now = datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        # Dask's own certificates start at this instant, which a node with a slow clock rejects.
        .not_valid_before(now - timedelta(days=2))
        .not_valid_after(now + timedelta(days=3650))
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return (certificate.public_bytes(pem) + secret).decode()


def security_for(key: str, kind: "type[Security] | None" = None) -> "Security":
    from distributed import Security

    parts = {
        f"tls_{role}_{part}": key for role in ("scheduler", "worker", "client") for part in ("key", "cert")
    }
    return (kind or Security)(require_encryption=True, tls_ca_file=key, **parts)


def publish(folder: Folder, lock: DriverLock, address: DriverAddress) -> None:
    """Does nothing while the address stands there."""
    if read_address(folder) != address:
        make_folder(folder.keys, 0o700, parents=False)
        if ".gitignore" not in names_in(folder.keys):
            folder.write(folder.keys / ".gitignore", b"*\n", mode=0o600)
        folder.write(folder.keys / _FILE, to_json(address), mode=0o600, before_rename=lock.check)


def withdraw(folder: Folder, lock: DriverLock) -> None:
    with contextlib.suppress(OSError, FileError, LockedError):
        lock.check()
        for name in names_in(folder.keys):
            if name != ".gitignore":
                (folder.keys / name).unlink()


def read_address(folder: Folder) -> DriverAddress | None:
    with contextlib.suppress(FileError):
        refresh_folder(folder.keys)
    return read_if_sound(DriverAddress, folder.keys / _FILE)
