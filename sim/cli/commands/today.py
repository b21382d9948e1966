"""`sellby today`: add the morning's files to a shop's book, and make the day's list."""

from pathlib import Path

from sim.cli.commands.recommend import publish
from sim.cli.job import Job
from sim.model.errors import InputError
from sim.report.kit.terminal import say
from sim.retail.advise.shop_book import KEYS, ShopBook
from sim.retail.book.adding import KINDS
from sim.retail.book.file import NAME


def opened(shop: str, may_start: bool = False) -> ShopBook:
    if not may_start and not (Path(shop).expanduser() / NAME).exists():
        raise InputError(
            f"shop={shop} holds no book. Start one with `sellby today shop={shop} sales=FILE`."
        )
    return ShopBook(shop)


def run(job: Job) -> None:
    config = job.config
    if job.in_sweep:
        raise InputError(
            "A shop's book cannot be swept, as it keeps what it is told. Use replay -m."
        )
    files = {kind: config[kind] for kind in KINDS if config[kind] is not None}
    book = opened(config["shop"], "sales" in files)
    if config["undo"] or config["export"]:
        if files or job.changes:
            raise InputError("undo and export go alone: give the files and keys in another run.")
        say(f"Taken back: {book.undo()}." if config["undo"] else "")
        for path in book.export(config["export"]) if config["export"] else ():
            say(f"Wrote {path}")
        return job.record()
    book.add(**files, given=job.changes, **{key: config.get(key) for key in KEYS})
    publish(job, book.today(config["date"], config["hour"]))
