"""MkDocs hooks that let the same Markdown serve the repository and the site."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
PUBLISHED = [
    "README.md",
    "CONTRIBUTING.md",
    "LICENSE",
    "docs/*.md",
    "docs/images/*.png",
    "docs/site/*.js",
    "notebooks/*.ipynb",
]


@event_priority(100)  # before the notebooks' plugin looks for its files
def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Lay the site out as the repository is, so that relative links hold in both."""
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = [path.relative_to(ROOT).as_posix() for pattern in PUBLISHED for path in ROOT.glob(pattern)]
    return Files(
        theme + [File(path, str(ROOT), config.site_dir, config.use_directory_urls) for path in paths]
    )


def on_page_markdown(markdown: str, **_: object) -> str:
    """List every public name in the API reference, and drop the escapes that only GitHub's tables need."""
    names = re.findall(r" as ([A-Za-z]\w*)", (ROOT / "api" / "__init__.pyi").read_text("utf-8"))
    entries = "\n\n".join(f"::: lifezoo.{name}" for name in sorted(names, key=str.lower))
    markdown = re.sub(r"^::: lifezoo$", entries, markdown, flags=re.MULTILINE)
    return re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), markdown)
