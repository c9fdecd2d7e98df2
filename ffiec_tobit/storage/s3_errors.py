"""Short messages for obstore's errors, which tell the status and the code of a reply only as text.

A server's own words can quote a key or a signature, so no message or traceback shows them.
"""

import errno
import re

from obstore import exceptions

from ffiec_tobit.core.errors import StorageError

# The code in the server's reply, or obstore's name for a failure that comes with none.
_CODE = re.compile(r"(?<=<Code>)\w+|BareRedirect|InvalidCertificate|InvalidListResponse")
_STATUS = re.compile(r"(?<=non-2xx status code: )\d+")
_LISTED_KEY = re.compile(r'(?:EmptySegment|BadSegment) {\s*path: "(.*)",')
_FAILED_RENEWAL = "External AWS credential provider"
_EXPIRY_CODES = ("ExpiredToken", "TokenRefreshRequired")
_ACCESS_CODES = ("AccessDenied", "InvalidAccessKeyId", "InvalidToken", "SignatureDoesNotMatch")
_ACCESS_ERRORS = (exceptions.PermissionDeniedError, exceptions.UnauthenticatedError)
_CONDITION_ERRORS = (exceptions.PreconditionError, exceptions.AlreadyExistsError)
_REPEAT = "Nothing stored is lost: {}, then repeat the command"


def is_refusal(error: Exception) -> bool:
    """Return whether the reply's status has several causes, which only its body tells apart."""
    return _found(_STATUS, error) in ("400", "401", "403")


def is_transient(error: Exception) -> bool:
    """Return whether the server asks for the write again. obstore retries neither case in full."""
    return _found(_STATUS, error) == "409" or _found(_CODE, error) == "RequestTimeout"


def has_expired(error: Exception) -> bool:
    return _found(_CODE, error) in _EXPIRY_CODES or _FAILED_RENEWAL in str(error)


def translate(error: Exception, url: str, server: str) -> Exception:
    """Return our error for one of obstore's. A failed condition becomes `FileExistsError`."""
    if isinstance(error, FileNotFoundError) and _found(_CODE, error) != "NoSuchBucket":
        return FileNotFoundError(errno.ENOENT, "No such object", url)
    if isinstance(error, _CONDITION_ERRORS) and not is_transient(error):
        return FileExistsError(errno.EEXIST, "It has changed meanwhile", url)
    return StorageError(f"Cannot use {url}: {_cause(error, server)}.")


def _cause(error: Exception, server: str) -> str:
    code, status = _found(_CODE, error), _found(_STATUS, error)
    if isinstance(error, exceptions.InvalidPathError) and (key := _LISTED_KEY.search(str(error))):
        return (
            f'it cannot be listed, because of the key "{key[1]}". No key there may hold //, a '
            "control character, or a part that is . or .. alone. Rename or delete what lies at "
            "or below that key, as with `aws s3 mv`"
        )
    if code == "InvalidListResponse":
        return (
            f"{server} sent a listing that cannot be read. Check that it is an S3 server, and "
            "rename any key there that holds a control character"
        )
    if code == "NoSuchBucket":
        return f"{server} has no such bucket. Check its name, or create it"
    if code in ("BareRedirect", "PermanentRedirect", "AuthorizationHeaderMalformed"):
        return "its bucket is in another region. Set AWS_REGION to that one"
    if code == "InvalidCertificate":
        return f"{server} has an untrusted certificate. Check it, or set AWS_CA_BUNDLE"
    if has_expired(error):
        step = "log in again, or renew the keys and AWS_SESSION_TOKEN"
        return f"the credentials have expired, and were not renewed. {_REPEAT.format(step)}"
    if code == "RequestTimeTooSkewed":
        step = "set the clock that is wrong"
        return f"this machine's clock is too far from that of {server}. {_REPEAT.format(step)}"
    if code == "RequestTimeout" or status == "408":
        step = "check the network and any proxy"
        return f"the request stalled on its way to {server}. {_REPEAT.format(step)}"
    if status == "409":
        return f"{server} is busy with that object. {_REPEAT.format('wait a minute')}"
    if isinstance(error, _ACCESS_ERRORS) or code in _ACCESS_CODES:
        return (
            f"{server} refused access ({code or 'no reason given'}). Check the credentials, and "
            "that they may list, read, write and delete there"
        )
    if isinstance(error, ValueError | exceptions.InvalidPathError):
        return "its name is not valid in S3. Correct it"
    fault = f"answered {code or status}" if code or status else "does not answer"
    step = "check the server, the network and the AWS_ variables"
    return f"the S3 server {server} {fault}. {_REPEAT.format(step)}"


def _found(pattern: re.Pattern[str], error: Exception) -> str | None:
    match = pattern.search(str(error))
    return match[0] if match else None
