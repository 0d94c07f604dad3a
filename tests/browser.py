"""Open a page in headless Chromium, without the network."""

import os
import re
import shutil
import subprocess

import pytest

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def _chromium(page, *options):
    browser = shutil.which("chromium")
    if not browser:
        pytest.skip("Chromium is not installed")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    profile = f"--user-data-dir={page.parent / 'profile'}"
    command = [browser, "--headless", "--disable-gpu", profile, *as_root, *OFFLINE, *options]
    return subprocess.run([*command, page.as_uri()], capture_output=True, text=True).stdout


def after_script(html, script, folder, *options):
    """Run a script at the end of a page, as a reader's clicks would. Return the page then."""
    page = folder / "driven.html"
    page.write_text(html.replace("</body>", f"<script>{script}</script></body>"), "utf-8")
    return _chromium(page, "--dump-dom", *options)


def printed_sheets(page):
    pdf = page.with_suffix(".pdf")
    _chromium(page, f"--print-to-pdf={pdf}")
    return len(re.findall(rb"/Type /Page\b", pdf.read_bytes()))
