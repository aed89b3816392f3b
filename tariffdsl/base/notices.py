"""What a result has to say besides its figures."""

from attrs import frozen


@frozen
class Notice:
    """A caveat on a result. `code` is stable; `message` is for people."""

    code: str
    message: str

    def to_dict(self) -> dict[str, str]:
        return {"code": self.code, "message": self.message}


ESTIMATED = Notice("estimated-reading", "This bill is based on an estimated meter reading.")
