"""`sellby recommend`: today's orders and markdowns."""

from sim.cli.job import Job
from sim.model.errors import InputError
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.shop import common as shop
from sim.report.shop.checklist import reasons
from sim.report.shop.recommend import (
    FORMATS,
    alarms,
    cautions,
    order_list,
    remarks,
    sticker_list,
)
from sim.retail.advise import newer_sales
from sim.retail.advise.advice import Advice
from sim.retail.advise.recommendation import recommend
from sim.retail.learn.fit.cautions import OK

GROUPS = ("columns", "read", "only", "parallel", *newer_sales.KEYS)


def run(job: Job) -> None:
    config = job.config
    when = config["date"], config["hour"]
    groups = {name: config.get(name) for name in GROUPS}
    advice = recommend(
        config["scenarios"], config["stock"], job.policy(), *when, job.changes, **groups
    )
    publish(job, advice)


def publish(job: Job, advice: Advice) -> None:
    advice.write(job.folder)
    orders, advised = advice.orders, advice.orders["status"] == OK
    for account in advice.files:
        shop.print_reading(account)
    if advised.any():
        print_table(
            order_list(orders[advised], advice.hour), f"{advice.date:%A %Y-%m-%d}", FORMATS, 20
        )
    if len(advice.markdowns):
        print_table(sticker_list(advice.markdowns), "\nMark down", FORMATS, 20)
    else:
        say("Nothing to mark down now.")
    for line in reasons(orders)[:10]:
        say(line)
    said = remarks(orders)
    more = [f"{len(said) - 10:,} more items have notes: see the report."] * (len(said) > 10)
    print_notes([*said[:10], *more, *advice.notes, *cautions(orders[advised])])
    for line in alarms(orders):
        say(f"Warning: {line}")
    job.finish(
        date=str(advice.date),
        hour=advice.hour,
        files=advice.files,
        notes=advice.notes,
        policies_loaded=advice.policies_loaded,
    )
    if len(orders) and not advised.any():
        raise InputError(f"No item could be advised on. {said[0] if said else ''}")
