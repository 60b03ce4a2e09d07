"""A page that is left open, and whose first form is sent later."""


class Tab:
    def __init__(self, visitor, page):
        form = page.html.select_one("main form[method=post]")
        boxes = form.select("input:not([type=file], [type=checkbox])")
        self.visitor, self.action = visitor, form["action"]
        self.values = {each["name"]: each["value"] for each in boxes} | {
            each["name"]: each.text.replace("\r\n", "\n").replace("\n", "\r\n")  # As browsers do.
            for each in form.select("textarea")
        }

    def save(self, **changes):
        return self.visitor.post(self.action, **self.values | changes)

    def showing(self, page):
        return Tab(self.visitor, page)


def open_tab(visitor, path):
    return Tab(visitor, visitor.get(path))
