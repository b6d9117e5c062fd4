"""The organisation that runs the tests, as pages, mail and scorecards show it."""

import base64
import struct
import tempfile
from dataclasses import dataclass
from pathlib import Path

from app.errors import InvalidInput

FONTS = Path(__file__).with_name("fonts")
LOGO_BYTES = 2 << 20
_FITTED = """
#set page(width: auto, height: auto, margin: 0pt, fill: none)
#let logo = image.with(read("logo", encoding: none))
#context {
  let size = measure(logo())
  let zoom = calc.min(600pt / size.width, 120pt / size.height)
  logo(width: size.width * zoom, height: size.height * zoom)
}
"""
"""At one pixel to the point. That is some 300 dpi at the size at which a scorecard prints it."""


@dataclass(frozen=True)
class Issuer:
    name: str
    contact: str = ""
    logo: bytes = b""
    """A PNG from `read_logo`, or nothing."""

    @property
    def signature(self) -> str:
        return " · ".join(filter(None, [self.name, self.contact]))

    @property
    def logo_address(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.logo).decode()}"

    @property
    def logo_svg(self) -> str:
        """Typst takes its inputs as text."""
        width, height = struct.unpack_from(">II", self.logo, 16)
        size = f'width="{width}" height="{height}"'
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" {size}><image {size} href="{self.logo_address}"/></svg>'
        )


def read_logo(path: Path) -> bytes:
    """The picture, drawn anew as a small PNG. So no script, link or metadata of the file reaches a reader."""
    import typst

    def refusal(fault: str) -> InvalidInput:
        return InvalidInput(
            f"BLINDMETER_ISSUER_LOGO: {path} {fault}. Name a PNG, JPEG or UTF-8 SVG file of up to "
            f"{LOGO_BYTES >> 20} MB that every process of the service can read."
        )

    try:
        if not path.is_file():
            raise refusal("is not a file")
        if path.stat().st_size > LOGO_BYTES:
            raise refusal("is too large")
        content = path.read_bytes()
    except OSError as error:
        raise refusal(f"cannot be read ({error.strerror})") from None
    # Alone in its folder, an SVG finds no other file to link to.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "logo").write_bytes(content)
        (source := Path(folder, "fitted.typ")).write_text(_FITTED)
        try:
            drawn = typst.compile(
                str(source), font_paths=[str(FONTS)], ignore_system_fonts=True, format="png", ppi=72
            )
        except typst.TypstError as error:
            raise refusal(f"is not a picture that can be drawn ({error.message})") from None
    assert isinstance(drawn, bytes)
    return drawn
