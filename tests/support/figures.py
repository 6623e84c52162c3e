"""What would make a figure hard to read."""

from itertools import combinations

from matplotlib.text import Text

PAGE = 9.5
"""Inches, within the margins of A4 or Letter."""


def drawn_texts(figure):
    """Each text that is really drawn, with its box. A tick beyond the limits is not."""
    found, draw = [], Text.draw

    def noting(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            found.append((text.get_text(), text.get_window_extent(renderer).padded(-0.5)))

    figure.canvas.draw()
    figure.set_layout_engine("none")  # Laying out draws everything a further time.
    Text.draw = noting
    try:
        figure.canvas.draw()
    finally:
        Text.draw = draw
    return found


def faults(figure):
    texts, page = drawn_texts(figure), figure.bbox.padded(1)
    found = [f"{a!r} on {b!r}" for (a, x), (b, y) in combinations(texts, 2) if x.overlaps(y)]
    found += [
        f"{words!r} is cut off"
        for words, box in texts
        if not (page.contains(*box.min) and page.contains(*box.max))
    ]
    return found + (["taller than a page"] if figure.get_figheight() > PAGE else [])
