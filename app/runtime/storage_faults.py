"""What an error of a folder or of S3 means, and what its operator should do."""

from app.errors import Fault

_SETTING = "BLINDMETER_STORAGE_URL"
_KEYS = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
_SILENT = "S3 does not answer. Check the network and AWS_ENDPOINT_URL, or wait for the outage to end."
_REFUSED = "S3 refused a request. Look the error up in its documentation."
_BY_CODE = {
    ("NoSuchBucket", "InvalidBucketName", "ParamValidationError"): (
        f"The S3 bucket does not exist. Create it, or correct its name in {_SETTING}."
    ),
    ("InvalidAccessKeyId", "SignatureDoesNotMatch"): f"S3 refused the keys. Correct {_KEYS}.",
    ("ExpiredToken", "InvalidToken"): "S3 refused the session token. Renew AWS_SESSION_TOKEN.",
    ("NoCredentialsError", "PartialCredentialsError", "ProfileNotFound"): (
        f"There are no keys for S3. Set {_KEYS}, or give this machine a role."
    ),
    ("AccessDenied", "AllAccessDisabled", "403"): (
        "S3 denied access. The keys need s3:ListBucket on the bucket, "
        "and s3:GetObject, s3:PutObject and s3:DeleteObject on its objects."
    ),
    ("RequestTimeTooSkewed",): "S3 refused the request, as this machine's clock is wrong. Set it by NTP.",
    ("PermanentRedirect", "AuthorizationHeaderMalformed", "301"): (
        "The S3 bucket is in another region. Correct AWS_DEFAULT_REGION."
    ),
    ("SSLError",): (
        "The TLS connection to S3 failed. If a private authority issued its certificate, "
        "name the authority's file in AWS_CA_BUNDLE."
    ),
}
_S3_LIBRARIES = ("botocore", "aiobotocore", "aiohttp")
_ABSENT = ("NoSuchKey", "404")

NOT_DELETED = (
    "The storage accepted a deletion and kept the files. "
    "Allow s3:DeleteObject, and look for a bucket policy or a lock that forbids deleting."
)


def of_folder(error: OSError, path: str) -> Fault:
    remedy = (
        "Run every process as the user who owns the storage folder, or give it back to that user with chown."
        if isinstance(error, PermissionError)
        else f"Check the disk, and that {_SETTING} names a folder."
    )
    return Fault("storage", f"The storage cannot use {path}: {error.strerror}. {remedy}")


def of_s3(error: BaseException) -> Fault | None:
    """None if the error is not S3's, or says only that one object is absent."""
    code, status = s3_answer(error)
    if code is None or code in _ABSENT:
        return None
    otherwise = _REFUSED if status // 100 == 4 else _SILENT
    remedy = next((text for codes, text in _BY_CODE.items() if code in codes), otherwise)
    return Fault("storage", f"{remedy} The error was {code}.")


def s3_answer(error: BaseException | None) -> tuple[str | None, int]:
    """S3's name for an error and its HTTP status, or else its client's name for it. s3fs wraps either."""
    while error is not None:
        if type(error).__module__.startswith(_S3_LIBRARIES):
            answer = getattr(error, "response", None)
            if isinstance(answer, dict) and "Error" in answer:
                return str(answer["Error"].get("Code")), answer["ResponseMetadata"]["HTTPStatusCode"]
            return type(error).__name__, 0
        error = error.__cause__
    return None, 0
