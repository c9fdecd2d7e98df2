"""A self-signed certificate, and Dask's configuration for using it on every connection."""

from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


def tls_config(folder):
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=test-cluster")
    now, day = datetime.now(UTC), timedelta(days=1)
    certificate = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    pem = serialization.Encoding.PEM
    file = folder / "cluster.pem"
    file.write_bytes(
        certificate.sign(key, hashes.SHA256()).public_bytes(pem)
        + key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    roles = {role: {"cert": str(file)} for role in ("scheduler", "worker", "client")}
    comm = {"require-encryption": True, "default-scheme": "tls"}
    return {"distributed": {"comm": comm | {"tls": {"ca-file": str(file), **roles}}}}
