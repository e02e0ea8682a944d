"""Where a user's solver stood in git when a sweep of it was submitted."""

from dataclasses import dataclass

SHORT_COMMIT = 8  # hexadecimal digits


@dataclass(frozen=True)
class Revision:
    """The commit of a user's solver, or why none is known. It has no effect on reuse."""

    commit: str | None = None
    """The hash of the commit that was checked out."""

    clean: bool | None = None
    """Whether every tracked file, and every file of the solver, was as in that commit."""

    subject: str | None = None
    """The first line of the commit's message."""

    committed_at: float | None = None
    """In seconds since the epoch."""

    remark: str | None = None
    """Why there is no commit, or why it may not be that of the code that ran."""

    @property
    def short(self) -> str | None:
        """The start of the hash, with git's `-dirty` after it if the tree had changes."""
        if self.commit is None:
            return None
        return self.commit[:SHORT_COMMIT] + ("" if self.clean else "-dirty")

    def in_words(self) -> str:
        """Return a phrase such as `commit 3fa1c2d4 with uncommitted changes`."""
        words = "no known commit"
        if self.commit:
            words = f"commit {self.commit[:SHORT_COMMIT]}"
            words += "" if self.clean else " with uncommitted changes"
        return f"{words} ({self.remark})" if self.remark else words
