"""Who may write: a challenge for each session, a signature on each write, and a lock-out."""

from binascii import hexlify
from os import urandom

from wattle.core.compat import const
from wattle.mac import hmac_sha256, same_bytes
from wattle.readout.frames import LOCKED_OUT, NOT_AUTHORISED, Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wattle.app.host import Host
    from wattle.readout.lockout import Lockout

_FRESH_MS = const(120_000)  # so that a message held back cannot be delivered much later


def signature(key: bytes, challenge: str, sequence: int, text: str) -> str:
    """The log-in is number 0, with no text. Writes count from 1, and their text is "address(value)"."""
    message = "%s;%d;%s" % (challenge, sequence, text)
    return hexlify(hmac_sha256(key, message.encode())[:16]).decode().upper()


class Access:
    def __init__(self, host: "Host", lockout: "Lockout") -> None:
        self._host = host
        self._lockout = lockout
        self._sequence = self.fresh_ms = 0
        self._challenge = ""

    def challenge(self, may_save: bool) -> str:
        """Each boot saves a new series and counts within it, so signing on cannot wear out the flash.

        The random half keeps challenges apart even where the flash was wiped.
        """
        lockout = self._lockout
        if not lockout.series_saved:
            lockout.series += 1
            lockout.series_saved = may_save and self._host.save()
        lockout.issued += 1
        self._sequence, self.fresh_ms = 0, _FRESH_MS
        self._challenge = "%08X%08X%s" % (
            lockout.series,
            lockout.issued,
            hexlify(urandom(8)).decode().upper(),
        )
        return self._challenge

    def log_in(self, response: str) -> None:
        self._verify("", response, self._sequence == 0)
        self._lockout.failures = 0
        self._host.log("readout_login")

    def check_write(self, text: str, signed: str) -> None:
        self._verify(text, signed, self._sequence > 0)

    def _verify(self, text: str, signed: str, in_turn: bool) -> None:
        if self._lockout.locked_ms:
            raise Refusal(LOCKED_OUT, "locked out for %d s" % ((self._lockout.locked_ms + 999) // 1000))
        key = self._host.key("readout")
        if not key:
            raise Refusal(NOT_AUTHORISED, "this meter has no key")
        expected = signature(key, self._challenge, self._sequence, text)
        if not (in_turn and same_bytes(expected.encode(), signed.upper().encode())):
            self._fail()
            raise Refusal(NOT_AUTHORISED, "not authorised")
        if not self.fresh_ms:
            raise Refusal(NOT_AUTHORISED, "the challenge has expired")
        self._sequence += 1
        self.fresh_ms = _FRESH_MS

    def _fail(self) -> None:
        if self._sequence:
            self.fresh_ms = 0  # the session is spent, so no write can follow one that was lost
        lockout = self._lockout
        lockout.failures += 1
        self._host.log("readout_denied", lockout.failures)
        lockout.lock()
        if lockout.locked_ms:
            self._host.log("readout_locked", lockout.locked_ms // 1000)
        self._host.save()
