"""Sample logos, and the admin's page for them."""

from io import BytesIO

from PIL import Image

RED, BLUE, CLEAR = (200, 0, 0, 255), (0, 0, 200, 255), (0, 0, 0, 0)


def flag(width=900, height=90, kind="PNG", **options):
    """Red at its left end, blue at its right, and clear between them."""
    picture, saved = Image.new("RGBA", (width, height), CLEAR), BytesIO()
    picture.paste(RED, (0, 0, width // 10, height))
    picture.paste(BLUE, (width - width // 10, 0, width, height))
    (picture.convert("RGB") if kind == "JPEG" else picture).save(saved, kind, **options)
    return saved.getvalue()


def dot(colour):
    """On a clear ground."""
    picture, saved = Image.new("RGBA", (90, 90), CLEAR), BytesIO()
    picture.paste(colour, (30, 30, 60, 60))
    picture.save(saved, "PNG")
    return saved.getvalue()


def set_look(admin, **fields):
    """Bytes are sent as files."""
    files = {name: (f"{name}.png", each) for name, each in fields.items() if type(each) is bytes}
    values = {name: each for name, each in fields.items() if name not in files}
    values["csrf_token"] = admin.csrf_token
    return admin.request("POST", "/admin/look", data=values, files=files)
