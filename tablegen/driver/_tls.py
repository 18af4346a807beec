"""The key of one run. dask runs whatever it is sent, so only those who can read this key may connect.

dask's own `Security.temporary` is valid from this very second, so a node whose clock lags would refuse it.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from distributed import Security

from lookup.base import MtrateError

KEY_FILES = "tls-*.pem"


@contextmanager
def fresh_key(folder: Path, *, shared: bool) -> Iterator[Path]:
    """A file that only its owner can read. If it is `shared` with other nodes, it has to lie in `folder`."""
    for place in (folder,) if shared else (folder, None):
        if key := _private_file(place):
            break
    else:
        raise MtrateError(
            f"the file system of {folder} would let other users read this run's TLS key. "
            "Put the output on one that keeps permissions, or bring your own --scheduler"
        )
    try:
        try:
            key.write_bytes(_self_signed())
        except OSError as error:
            raise MtrateError(f"cannot write in {key.parent}: {error.strerror}") from None
        yield key
    finally:
        with suppress(OSError):
            key.unlink()


def security(key: Path) -> Security:
    """Every party shows the one certificate, and trusts no other. This overrides dask's configuration."""
    roles = ("scheduler", "worker", "client")
    files = {f"tls_{role}_{part}": str(key) for role in roles for part in ("cert", "key")}
    return Security(require_encryption=True, tls_ca_file=str(key), **files)


def _private_file(folder: Path | None) -> Path | None:
    """An empty file, or None on a file system that gives every file the same permissions."""
    prefix, suffix = KEY_FILES.split("*")
    descriptor, name = tempfile.mkstemp(suffix, prefix, folder)
    os.close(descriptor)
    file = Path(name)
    if not file.stat().st_mode & 0o077:
        return file
    file.unlink()
    return None


def _self_signed() -> bytes:
    """A new private key and its certificate, as PEM."""
    # Late, as workers have no use for it.
    from cryptography import x509
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.hashes import SHA256
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "mtrate")])
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - timedelta(days=2),
        not_valid_after=now + timedelta(days=365),
    ).sign(key, SHA256())
    secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return secret + certificate.public_bytes(Encoding.PEM)
