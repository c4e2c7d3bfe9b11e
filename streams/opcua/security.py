"""Choosing a security policy with the plant, and naming what either side refuses."""

from asyncua import ua
from asyncua.crypto import security_policies

from streams.opcua.identity import Identity, describe
from streams.settings import OpcUaSettings

Policy = type[security_policies.SecurityPolicy]
# The strongest first.
POLICIES: dict[str, Policy] = {
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
}
_LOGIN_REFUSALS = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")


class RefusalError(Exception):
    """The plant answers, but it or the bridge will not have the other."""


class LoginRefusalError(RefusalError):
    pass


def choose_policy(
    settings: OpcUaSettings, trusted: bytes | None, offers: list[ua.EndpointDescription] | None
) -> Policy | None:
    """None is no security. `offers` is None where the plant does not list them."""
    wanted = [settings.opcua_security_policy] if settings.opcua_security_policy else list(POLICIES)
    names, mode = (wanted, settings.opcua_security_mode) if trusted else (["None"], "None")
    if not offers:
        return POLICIES.get(names[-1])
    offered = {
        ((offer.SecurityPolicyUri or "").rpartition("#")[2], offer.SecurityMode.name.rstrip("_")): offer
        for offer in offers
    }
    if (name := next((name for name in names if (name, mode) in offered), None)) is None:
        ours = f"{' or '.join(names)} with {mode}" if trusted else "no security, as GASTWIN_OPCUA_CERT_FILE is not set"
        theirs = ", ".join("no security" if policy == "None" else f"{policy} with {how}" for policy, how in offered)
        raise RefusalError(f"no security policy in common: the bridge uses {ours}; the plant offers {theirs}")
    offer = offered[name, mode]
    # The certificate may be followed by its issuers.
    if trusted and offer.ServerCertificate and not offer.ServerCertificate.startswith(trusted):
        raise RefusalError(
            f"the plant's certificate is not the trusted one: it shows {describe(offer.ServerCertificate)}, "
            f"and the bridge trusts {describe(trusted)}"
        )
    return POLICIES.get(name)


def refusal(error: Exception, identity: Identity | None, opening_channel: bool) -> RefusalError | None:
    """What an error while connecting means, if it is more than a lost link."""
    status = ua.StatusCode(error.code).name if isinstance(error, ua.UaStatusCodeError) else ""
    if status in _LOGIN_REFUSALS:
        return LoginRefusalError(f"the plant's OPC UA server refused the user name, password or certificate ({status})")
    if status.startswith(("BadSecurityPolicy", "BadSecurityMode")):
        return RefusalError(f"the plant refused the security policy or mode ({status})")
    # Many servers give no reason: they hang up on a certificate that they do not trust.
    unexplained = opening_channel and not isinstance(error, ua.UaError)
    if identity and (unexplained or status.startswith(("BadCertificate", "BadSecurityChecks"))):
        how = status or "it would not open a secure channel"
        return RefusalError(f"the plant refused the bridge's certificate, {describe(identity.certificate)} ({how})")
    if unexplained:
        return RefusalError("the plant refused a channel without security; set GASTWIN_OPCUA_CERT_FILE")
    return RefusalError(f"the plant refused the session ({status})") if status else None
