"""What is kept about people: showing it, erasing it, and not keeping it longer than needed."""
