"""A receipt as a PDF, with Bengali and Urdu shaped."""

from collections.abc import Sequence
from io import BytesIO

from app.core.paths import FONTS

LATIN, BENGALI, ARABIC = "NotoSans", "NotoSansBengali", "NotoNaskhArabic"
INK, MUTED, LINE = "#2a211c", "#6b5d54", "#ebe2d8"
LABEL_WIDTH_MM, LINE_HEIGHT_MM, LOGO_HEIGHT_MM = 38, 7, 12


def render_pdf(
    title: str,
    facts: Sequence[tuple[str, str | None]],
    footer: str,
    *,
    tone: str,
    logo: bytes | None,
    right_to_left: bool,
) -> bytes:
    from fpdf import FPDF, Align

    pdf = FPDF(format=(148, 210))
    pdf.set_title(title)
    pdf.set_margins(16, 18)
    for family in (LATIN, BENGALI, ARABIC):
        pdf.add_font(family, fname=FONTS / f"{family}-Regular.ttf")
    pdf.set_fallback_fonts([LATIN, BENGALI, ARABIC])
    pdf.set_text_shaping(True)
    pdf.set_draw_color(LINE)
    pdf.add_page()
    drawable = {code for font in pdf.fonts.values() for code in getattr(font, "cmap", ())}

    def write(text: str, size: int, colour: str, width: float = 0, indent: float = 0) -> None:
        pdf.set_font(_family(text), size=size)
        pdf.set_text_color(colour)
        shown = "".join(char if ord(char) in drawable else "\ufffd" for char in text)
        width = width or pdf.epw - indent
        pdf.set_x(pdf.l_margin + (pdf.epw - indent - width if right_to_left else indent))
        align = "R" if right_to_left else "L"
        pdf.multi_cell(width, LINE_HEIGHT_MM, shown, align=align, new_x="LMARGIN", new_y="NEXT")

    if logo:
        pdf.image(BytesIO(logo), x=Align.R if right_to_left else Align.L, h=LOGO_HEIGHT_MM)
        pdf.ln(6)
    write(title, 20, tone)
    pdf.ln(6)
    for label, value in facts:
        if value:
            pdf.line(pdf.l_margin, pdf.y, pdf.w - pdf.r_margin, pdf.y)
            pdf.ln(2)
            top = pdf.y
            write(label, 10, MUTED, width=LABEL_WIDTH_MM)
            pdf.set_y(top)
            write(value, 12, INK, indent=LABEL_WIDTH_MM)
            pdf.ln(2)
    pdf.ln(6)
    write(footer, 9, MUTED)
    return bytes(pdf.output())


def _family(text: str) -> str:
    """A fallback font would get the letters but not the joiners between them."""
    if any("\u0600" <= char <= "\u06ff" for char in text):
        return ARABIC
    return BENGALI if any("\u0980" <= char <= "\u09ff" for char in text) else LATIN
