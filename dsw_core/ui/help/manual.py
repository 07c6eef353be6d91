"""The manual in docs/, with links and pictures that work inside the app and offline.

A topic is a page's path within docs/, without its ending, such as "app/fit".
"""

import base64
import mimetypes
import re
from pathlib import Path
from urllib.parse import quote

# In the order of reading. Any other folder follows these.
_SECTIONS = {
    "tutorials": "Tutorials",
    "app": "The app",
    "method": "The method",
    "reference": "Reference",
    "evidence": "Evidence",
    "develop": "For developers",
}
_CODE_OR_LINK = re.compile(
    r"^```.*?^```|`[^`\n]*`|(?P<bang>!?)\[(?P<text>[^\]]*)\]\((?P<target>[^)\s]+)\)",
    re.MULTILINE | re.DOTALL,
)


class Manual:
    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        files = sorted(self._folder.rglob("*.md"), key=self._place_in_order)
        self._files = {self._topic_of(file): file for file in files}
        self.titles = {topic: _read_title(file) for topic, file in self._files.items()}

    def list_contents(self) -> dict[str, list[str]]:
        """The topics under the title of each section."""
        contents: dict[str, list[str]] = {}
        for topic in self._files:
            folder = topic.rpartition("/")[0]
            section = _SECTIONS.get(folder) or folder.capitalize() or "General"
            contents.setdefault(section, []).append(topic)
        return contents

    def read_page(self, topic: str) -> str:
        """Markdown that holds its pictures. A link to what is not in the manual becomes text."""
        file = self._files[topic]

        def rewrite(found: re.Match[str]) -> str:
            if not found["target"] or "://" in found["target"]:
                return found[0]
            path, _, heading = found["target"].partition("#")
            target = (file.parent / path).resolve() if path else file
            if found["bang"] and target.is_relative_to(self._folder) and target.is_file():
                return f"![{found['text']}]({_embed_picture(target)})"
            if target in self._files.values():
                return f"[{found['text']}]({address_of(self._topic_of(target), heading)})"
            return found["text"]

        return _CODE_OR_LINK.sub(rewrite, file.read_text(encoding="utf-8"))

    def _topic_of(self, file: Path) -> str:
        return file.relative_to(self._folder).with_suffix("").as_posix()

    def _place_in_order(self, file: Path) -> tuple[int, Path]:
        order = list(_SECTIONS)
        return order.index(file.parent.name) if file.parent.name in order else len(order), file


def address_of(topic: str, heading: str = "") -> str:
    return f"help?topic={quote(topic)}" + (f"#{heading}" if heading else "")


def _read_title(file: Path) -> str:
    heading = re.search(r"^# (.+)", file.read_text(encoding="utf-8"), re.MULTILINE)
    return heading[1].replace("`", "") if heading else file.stem


def _embed_picture(file: Path) -> str:
    encoded = base64.b64encode(file.read_bytes()).decode()
    return f"data:{mimetypes.guess_type(file)[0]};base64,{encoded}"
