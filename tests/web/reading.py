"""What a reader sees on a page."""


def values(page):
    return dict(zip(page.each(".lane > :first-child"), page.each(".lane > .value")))


def verdicts(page):
    return dict(zip(page.each(".claim > .name"), page.each(".claim > .verdict")))


def lane(name):
    """A script for the latest value of a flow."""
    return f"""document.querySelector('.lane > [title="{name}"]').nextSibling.textContent"""


def saved(page, folder):
    path = folder / "saved.csv"
    path.write_text(page.value("fetch(document.getElementById('save').href).then((answer) => answer.text())"))
    return path
