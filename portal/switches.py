"""The words by which a setting, or an option in a setting's URL, is turned on or off."""

SWITCHES = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}
