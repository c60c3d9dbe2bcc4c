"""The console's page. It holds no data: its script asks the API, with the token from the link."""

import base64
import hashlib
import re

from shirei.output.pages.render import render


def console_page() -> tuple[str, str]:
    """The HTML, and a content security policy under which no script but its own can run."""
    html = render("shirei.console", "console.html")
    scripts = re.findall(r"<script>(.*?)</script>", html, re.DOTALL)
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return html, (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
