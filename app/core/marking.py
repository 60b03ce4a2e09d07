def translatable(message: str) -> str:
    """Marks a text that is translated later, where it is shown."""
    return message
