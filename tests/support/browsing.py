def go_by(control):
    """Clicks, and waits until the next page has loaded. A bare click can return before that, and a
    reload then finds no page to reload."""
    control.wait_for()  # Or a page that is still passing the browser on would count as the next.
    with control.page.expect_navigation():
        control.click()


def press(page, name):
    go_by(page.get_by_role("button", name=name))


def follow(page, name):
    go_by(page.get_by_role("link", name=name).first)


def fill(page, **values):
    for name, value in values.items():
        page.locator(f"[name={name}]:visible").fill(value)


def log_in(page, email, password):
    page.goto("/login")
    fill(page, email=email, password=password)
    press(page, "Log in")
    return page


def double_tap(button):
    """Two taps 180 ms apart, on a line with 400 ms of latency. Waits for the page that follows."""
    page = button.page
    line = page.context.new_cdp_session(page)
    speed = {"offline": False, "downloadThroughput": -1, "uploadThroughput": -1}
    line.send("Network.enable")
    line.send("Network.emulateNetworkConditions", speed | {"latency": 400})
    with page.expect_event("load"):  # The first tap's navigation is aborted.
        button.evaluate("(button) => { button.click(); setTimeout(() => button.click(), 180); }")
    line.detach()
