def press(page, name):
    page.get_by_role("button", name=name).click()


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


def fill(page, **values):
    for name, value in values.items():
        page.locator(f"[name={name}]:visible").fill(value)


def log_in(page, email, password):
    page.goto("/login")
    fill(page, email=email, password=password)
    press(page, "Log in")
    return page
