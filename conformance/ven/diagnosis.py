"""Why no VEN gets through."""

from collections.abc import Callable

from certs.failures import TlsFailure
from conformance.results import Text

_NO_CERTIFICATE = Text(
    "A client came with no client certificate. Give the VEN its NAME.crt and NAME.key.",
    "クライアント証明書のない接続がありました。VEN に NAME.crt と NAME.key を設定してください。",
)
_DISTRUST = Text(
    "A client broke off the TLS handshake, so it probably does not trust the tester. Give it ca.crt, and "
    "have it call a host that the tester's certificate names (`shirei certs renew --host`).",
    "TLS ハンドシェイクの途中で切断されました。試験側の証明書を信頼していない可能性があります。"
    "ca.crt を設定し、証明書に含まれるホスト名で接続してください（`shirei certs renew --host`）。",
)
_BY_CAUSE = {
    "no_certificate": _NO_CERTIFICATE,
    "unknown_ca": Text(
        "A client's certificate is from an unknown CA. Use one from `shirei certs issue`, or enrol it.",
        "クライアント証明書の発行元 CA が不明です。`shirei certs issue` で発行するか、"
        "証明書を登録してください。",
    ),
    "expired": Text("A client's certificate has expired.", "クライアント証明書の有効期限が切れています。"),
    "not_yet_valid": Text(
        "A client's certificate is not valid yet. Check both clocks.",
        "クライアント証明書がまだ有効期間前です。双方の時計を確認してください。",
    ),
    "plain_text": Text(
        "A client sent plain HTTP. The VEN's URL must begin with https://.",
        "平文の HTTP で接続されました。VEN の URL は https:// で始めてください。",
    ),
    "no_common_suite": Text(
        "A client had no common cipher suite. Enable ECDHE-ECDSA-AES128-SHA256 or AES128-SHA256 (rule 67).",
        "共通の暗号スイートがありません。"
        "ECDHE-ECDSA-AES128-SHA256 か AES128-SHA256 を有効にしてください（ルール 67）。",
    ),
    "old_version": Text(
        "A client offered only TLS older than 1.2 (rule 67).",
        "TLS 1.2 より古い版しか提示されませんでした（ルール 67）。",
    ),
    "refused_ours": _DISTRUST,
    "closed": _DISTRUST,
}
_NOBODY = Text(
    "Nothing connected to the port. Check the VEN's URL and any firewall; from another machine, use --host.",
    "ポートへの接続がありませんでした。VEN の URL とファイアウォールを確認してください。"
    "別のマシンからは --host が必要です。",
)
_MOST_CAUSES = 12


class Diagnosis:
    """Each cause is told once, as it happens, so that the person waiting can mend it."""

    def __init__(self, tell: Callable[[Text], None]) -> None:
        self.causes: list[Text] = []
        self._tell = tell

    def note(self, cause: Text) -> None:
        if cause not in self.causes and len(self.causes) < _MOST_CAUSES:
            self.causes.append(cause)
            self._tell(cause)

    def handshake_failed(self, failure: TlsFailure) -> None:
        other = Text(failure.message, f"TLS ハンドシェイクに失敗しました: {failure.message}")
        self.note(_BY_CAUSE.get(failure.cause, other))

    def handshake_abandoned(self) -> None:
        self.note(_DISTRUST)

    def wrong_path(self, path: str, base_path: str) -> None:
        self.note(
            Text(
                f"A VEN used the wrong path, {path[:200]}. It must be {base_path}/ and the service's name.",
                f"VEN が誤ったパス {path[:200]} に接続しました。{base_path}/ にサービス名を付けてください。",
            )
        )

    def explained(self, what: Text) -> Text:
        lines = [what, *(self.causes or [_NOBODY])]
        return Text(*("\n".join(language) for language in zip(*lines, strict=True)))
