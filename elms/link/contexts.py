"""Setting up OpenSSL. Only here do we reach past pyOpenSSL, where it has no public way."""

from collections.abc import Sequence
from ipaddress import ip_address

from cryptography import x509
from OpenSSL import SSL, crypto
from OpenSSL._util import ffi, lib

from elms.net.keyfiles import is_sm2

# RFC 8998 first. The usual ones follow, for a TMP whose own certificate is not SM2.
_SM2_SUITES = b"TLS_SM4_GCM_SM3:TLS_SM4_CCM_SM3:TLS_AES_256_GCM_SHA384:TLS_AES_128_GCM_SHA256"
_SM2_CURVES = b"curveSM2:X25519:P-256:P-384"
_SM2_SIGNATURES = (
    b"sm2sig_sm3:ECDSA+SHA256:ECDSA+SHA384:RSA-PSS+SHA256:RSA-PSS+SHA384:RSA+SHA256:RSA+SHA384"
)


def client_context(
    own: x509.Certificate,
    key: crypto.PKey,
    chain: Sequence[x509.Certificate],
    trusted: Sequence[x509.Certificate],
) -> SSL.Context:
    context = SSL.Context(SSL.TLS_CLIENT_METHOD)
    context.set_min_proto_version(SSL.TLS1_2_VERSION)
    if any(map(is_sm2, (own, *trusted))):
        offer_sm2(context)
    context.use_certificate(own)
    # The public method is on its way to taking only cryptography's keys, which leaves out SM2.
    if not lib.SSL_CTX_use_PrivateKey(context._context, key._pkey):
        raise SSL.Error("the key is not accepted")
    for certificate in chain:
        if certificate != own:
            context.add_extra_chain_cert(certificate)
    store = context.get_cert_store()
    assert store is not None
    # An issuing CA may be given without its root.
    store.set_flags(crypto.X509StoreFlags.PARTIAL_CHAIN)
    for certificate in trusted:
        store.add_cert(crypto.X509.from_cryptography(certificate))
    return context


def offer_sm2(context: SSL.Context) -> None:
    signatures = lib.SSL_CTX_set1_sigalgs_list(context._context, _SM2_SIGNATURES)
    if not (signatures and lib.SSL_CTX_set1_curves_list(context._context, _SM2_CURVES)):
        lib.ERR_clear_error()
        raise SSL.Error("this OpenSSL has no SM2 for TLS: install cryptography from its wheel")
    context.set_tls13_ciphersuites(_SM2_SUITES)


def expect(connection: SSL.Connection, name: str | None, now: float) -> None:
    """Have the peer's certificate checked for `name`, if one is given, and as of `now`."""
    checks = lib.SSL_get0_param(connection._ssl)
    lib.X509_VERIFY_PARAM_set_time(checks, int(now))
    if name is None:
        return
    if address := packed_address(name):
        accepted = lib.X509_VERIFY_PARAM_set1_ip(checks, address, len(address))
    else:
        host = name.rstrip(".").encode("idna")
        accepted = lib.X509_VERIFY_PARAM_set1_host(checks, host, len(host))
    if not accepted:
        lib.ERR_clear_error()
        raise SSL.Error(f"{name} cannot be checked against a certificate")


def packed_address(host: str) -> bytes | None:
    try:
        return ip_address(host).packed
    except ValueError:
        return None


def verdict_text(code: int) -> str:
    return str(ffi.string(lib.X509_verify_cert_error_string(code)).decode())


def reason_of(error: Exception) -> str:
    """pyOpenSSL gives a list of library, function and reason."""
    if error.args and isinstance(error.args[0], list):
        return "; ".join(dict.fromkeys(str(entry[-1]) for entry in error.args[0]))
    return getattr(error, "strerror", None) or str(error)
