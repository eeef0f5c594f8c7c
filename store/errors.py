"""How the database can fail."""


class StoreError(OSError):
    """The database cannot be opened, read or written; the message says what to do."""


class NoSuchScan(LookupError):
    def __init__(self, scan_id: int) -> None:
        super().__init__(f"there is no scan {scan_id}; `scanctl list` shows the stored ones")
