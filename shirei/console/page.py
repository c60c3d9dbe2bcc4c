"""The console's page. It holds no data: its script asks the API, with the token from the link."""

import base64
import hashlib
import json
import re

from markupsafe import Markup

from groundwork.messages import Message
from shirei.links.table import log_format
from shirei.output.pages.render import asset, render

_SCRIPTS = ("dom", "api", "dialogs", "resources", "orders", "downloads", "log", "main")
_TEXT = r'("(?:[^"\\]|\\.)*")'


def console_page() -> tuple[str, str]:
    """The HTML, and a content security policy under which no script but its own can run."""
    script = Markup("\n").join(asset(f"{name}.js", "shirei.console") for name in _SCRIPTS)
    html = render(
        "shirei.console", "console.html", script=script, japanese=_japanese_for(script), log=log_format()
    )
    scripts = re.findall(r"<script>(.*?)</script>", html, re.DOTALL)
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return html, (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )


def _japanese_for(script: str) -> dict[str, str]:
    """The translation of each template that the script gives to `msg` or `msg_in`, by its key."""
    translations = {}
    for context, template in re.findall(rf"\bmsg(?:_in\(\s*{_TEXT},|\()\s*{_TEXT}", script):
        key = "\x04".join(json.loads(each) for each in (context, template) if each)
        translations[key] = Message(key, {name: f"{{{name}}}" for name in re.findall(r"{(\w+)}", key)}).ja
    return translations
