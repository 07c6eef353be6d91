"""Names that a spreadsheet, a browser, Markdown or Python would act on if given the chance."""

from dataclasses import replace

HOSTILE = [
    "=1+1",
    "<b>x</b>",
    "![a](b)",
    '"); print("x',
    "</script><script>a=1</script>",
    "{0}\n'''",
]


def named(field, text):
    """The field with `text` as its name, its unit, and the name and unit of each axis."""
    axes = [replace(axis, name=text + "_" * k, unit=text) for k, axis in enumerate(field.axes)]
    return replace(field, name=text, unit=text, axes=tuple(axes))
