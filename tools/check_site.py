"""Check a built site: every link leads to a page and a place, and no page needs the network."""

import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Page(HTMLParser):
    """What a page offers, links to and loads."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.places: set[str] = set()
        self.links: list[str] = []
        self.resources: list[str] = []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = {name: value for name, value in attrs if value}
        if "id" in values:
            self.places.add(values["id"])
        if "src" in values:
            self.resources.append(values["src"])
        if "href" in values:
            loaded = values.get("rel") == "stylesheet"
            (self.resources if loaded else self.links).append(values["href"])


def is_broken(link: str, path: Path, site: Path, pages: dict[Path, Page]) -> bool:
    """Whether a link on the page at `path` stays within the site and leads nowhere."""
    address = urlsplit(link)
    if address.scheme or address.netloc:
        return False
    name = unquote(address.path)
    folder = site if name.startswith("/") else path.parent
    target = (folder / name.lstrip("/")).resolve() if name else path
    if target.is_dir():
        target /= "index.html"
    if not target.is_file() or target.suffix == ".ipynb":
        return True
    place = unquote(address.fragment)
    return bool(place) and target in pages and place not in pages[target].places


def faults(site: Path) -> list[str]:
    """A line for each broken link, and for each file that a page loads from the network."""
    pages = {path: Page(path) for path in sorted(site.rglob("*.html"))}
    found = [] if pages else [f"{site} holds no page"]
    for path, page in pages.items():
        name = path.relative_to(site)
        for link in dict.fromkeys(page.links + page.resources):
            if is_broken(link, path, site, pages):
                found.append(f"{name}: broken link {link}")
        found += [f"{name}: loads {url}" for url in page.resources if urlsplit(url).netloc]
    return found


if __name__ == "__main__":
    if lines := faults(Path(sys.argv[1]).resolve()):
        sys.exit("\n".join(lines))
    print(f"The site is in {sys.argv[1]}/, with no broken link.")
