"""An accent colour that text stays readable in and on. Colours are six hexadecimal digits."""

# WCAG's level AA for text.
_LEAST_CONTRAST = 4.5
# A tint is this share of its colour, and white for the rest.
_TINT_SHARE = 0.11
# The darkest background that is not the tint: that of a notice of an error.
_DARKEST_BACKGROUND = "fbe9e7"


def _channels(colour: str) -> list[int]:
    """Return the colour's red, green and blue, each from 0 to 255."""
    return list(bytes.fromhex(colour))


def _linear_light(channel: int) -> float:
    """Convert an sRGB channel into the share of full light that it stands for."""
    share = channel / 255
    if share <= 0.04045:
        return share / 12.92
    return float(((share + 0.055) / 1.055) ** 2.4)


def _luminance(colour: str) -> float:
    """Return the colour's relative luminance as WCAG defines it, from 0 for black to 1 for white."""
    red, green, blue = map(_linear_light, _channels(colour))
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


def contrast(first: str, second: str) -> float:
    """Return WCAG's contrast ratio of two colours, from 1 for equal ones to 21 for black and white."""
    dark, light = sorted([_luminance(first), _luminance(second)])
    return (light + 0.05) / (dark + 0.05)


def tint(colour: str) -> str:
    """Return a pale background of the same hue."""
    return bytes(round(255 - (255 - channel) * _TINT_SHARE) for channel in _channels(colour)).hex()


def readable(colour: str) -> str:
    """Darken the colour just enough that links in it, and white text on it, can be read."""
    for percent in range(100, 0, -1):
        shade = bytes(channel * percent // 100 for channel in _channels(colour)).hex()
        worst_contrast = min(contrast(shade, tint(shade)), contrast(shade, _DARKEST_BACKGROUND))
        if worst_contrast >= _LEAST_CONTRAST:
            return shade
    return "000000"
