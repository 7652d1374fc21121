"""The system's Chromium, which fails a test at any console error or any request that leaves the service."""

import os
from contextlib import asynccontextmanager

from playwright.async_api import async_playwright, expect

from tests.support.servers import program

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE_MS = int(os.environ.get("PATIENCE_MS", 180_000))  # only catches a hang
# To find races in the page: each request, answer and streamed message is held back at random, by up to this.
LAG_MS = int(os.environ.get("LAG_MS", 0))
LAG = f"""
    const [send, lag] = [fetch, () => new Promise((go) => setTimeout(go, {LAG_MS} * Math.random() ** 3))];
    globalThis.fetch = (...given) => lag().then(() => send(...given)).finally(lag);
    globalThis.EventSource = class extends EventSource {{
        #turn = Promise.resolve();
        set onmessage(hear) {{
            this.addEventListener("message", (event) => {{
                this.#turn = Promise.all([this.#turn, lag()]).then(() => this.readyState < 2 && hear(event));
            }});
        }}
    }};
"""

expect.set_options(timeout=PATIENCE_MS)


@asynccontextmanager
async def browser_page(url, *, failures=(), **options):
    """Chromium itself logs each request that fails; ``failures`` names those that the test brings about."""
    complaints, requests = [], []

    def hear(message):
        brought_about = message.text.startswith("Failed to load resource") and any(
            f in message.text for f in failures
        )
        if message.type in ("error", "warning") and not brought_about:
            complaints.append(f"{message.text} {message.location['url']}")

    path = program("chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=FLAGS)
        try:
            page = await browser.new_page(reduced_motion="reduce", **options)
            page.set_default_timeout(PATIENCE_MS)
            if LAG_MS:
                await page.add_init_script(LAG)
            page.on("console", hear)
            page.on("pageerror", lambda error: complaints.append(error.stack))
            page.on("dialog", lambda dialog: complaints.append(f"a script ran: {dialog.message}"))
            page.context.on("request", lambda request: requests.append(request.url))
            await page.goto(url)
            yield page
        except Exception as error:
            error.add_note(f"The page says: {await page.inner_text('body')}")
            raise
        finally:
            await browser.close()
            assert complaints == [], complaints
    origin = url.partition("/#")[0]
    assert requests
    assert [one for one in requests if not one.removeprefix("blob:").startswith(f"{origin}/")] == []


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def link(within, name):
    return within.get_by_role("link", name=name, exact=True)
