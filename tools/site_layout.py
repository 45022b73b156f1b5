"""A MkDocs hook that lays the site out as the repository is, so that one link works in both."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent
_BESIDE_DOCS = ("README.md", "CONTRIBUTING.md", "CITATION.cff", "LICENSE", "examples/*.*")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for page in [each for each in files if each.src_dir == config.docs_dir]:
        files.remove(page)
    for pattern in ("docs/**/*.*", *_BESIDE_DOCS):
        for path in sorted(ROOT.glob(pattern)):
            files.append(File(str(path.relative_to(ROOT)), str(ROOT), config.site_dir, False))
    return files
