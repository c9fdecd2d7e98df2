"""The commands for a store's versions."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ffiec_tobit as ft
from ffiec_tobit.cli.failures import PartlyDone
from ffiec_tobit.cli.flags import JsonFlag, StoreFlag, with_flags
from ffiec_tobit.core.errors import DamageError
from ffiec_tobit.core.settings import AsOf, Tag


@with_flags(AsOf)
def log(
    store: StoreFlag,
    *,
    files: Annotated[
        bool, Option("--files", help="List instead all agency files behind one version.")
    ] = False,
    json: JsonFlag = False,
    **settings: Any,
) -> None:
    """List a store's versions, the newest first."""
    from ffiec_tobit.reports.console import print_frame, print_json
    from ffiec_tobit.reports.versions import print_log

    if files:
        (print_json if json else print_frame)(ft.Store(store, **settings).agency_files())
    else:
        (print_json if json else print_log)(ft.log(store, **settings))


def tag(
    name: Annotated[str, Argument(help="The tag.")],
    store: StoreFlag,
    version: Annotated[
        str | None, Argument(help="A number or date. By default the current version.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Name a version, so that prune spares it."""
    from ffiec_tobit.reports.console import print_json, say

    number = ft.tag(store, name, version)
    if json:
        print_json({"version": number, "tag": name})
    else:
        say(f"Version {number} has the tag {name}.")


def diff(
    store: StoreFlag,
    old: Annotated[
        str | None, Argument(help="A number, tag or date. By default the version before NEW.")
    ] = None,
    new: Annotated[str | None, Argument(help="By default the current version.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write every changed value as .csv or .parquet.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Show what changed between two versions. By default it shows the last update."""
    from ffiec_tobit.reports.console import note, print_json
    from ffiec_tobit.reports.table_files import file_named, write_frames
    from ffiec_tobit.reports.versions import print_diff

    target = file_named(out, ".csv", ".parquet") if out else None
    changed = ft.diff(store, old, new)
    if target:
        note(f"Wrote {write_frames(changed.batches(), target):,} changed values to {target}")
    if json:
        print_json(
            {
                key: getattr(changed, key)
                for key in ("old", "new", "catalog_changed", "banks", "counts", "largest")
            }
        )
    else:
        print_diff(changed)


@with_flags(Tag)
def rollback(
    version: Annotated[str, Argument(help="The number, tag or date of the version to go back to.")],
    store: StoreFlag,
    *,
    json: JsonFlag = False,
    **settings: Any,
) -> None:
    """Make an earlier version's data current again, as a new version."""
    from ffiec_tobit.reports.console import print_json, say
    from ffiec_tobit.reports.versions import print_version

    made = ft.rollback(store, version, **settings)
    if json:
        print_json({"changed": made is not None, **dict(made or ())})
    elif made:
        print_version(made)
    else:
        say("The store already has those data, so no version was made.")


def prune(
    store: StoreFlag,
    keep: Annotated[
        int | None, Option(metavar="N", help="Keep the newest N versions, and the tagged ones.")
    ] = None,
    drop: Annotated[
        list[str] | None, Option(metavar="VERSION", help="Delete this version, even if tagged.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Show what would go.")] = False,
    json: JsonFlag = False,
) -> None:
    """Delete older versions for good, with the files that only they use."""
    from ffiec_tobit.reports.console import print_json
    from ffiec_tobit.reports.versions import print_pruning

    report = ft.prune(store, keep, drop=drop or (), dry_run=dry_run)
    if json:
        print_json({**vars(report), "dry_run": dry_run})
    else:
        print_pruning(report, dry_run=dry_run)


@with_flags(AsOf)
def verify(
    store: StoreFlag,
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE...]", help="Agency files that a repair needs.")
    ] = None,
    *,
    repair: Annotated[bool, Option("--repair", help="Restore the damaged files.")] = False,
    json: JsonFlag = False,
    **settings: Any,
) -> None:
    """Check every file of every version against its hash. Exits with 1 if any is damaged."""
    from ffiec_tobit.core.wording import count
    from ffiec_tobit.reports.console import print_json
    from ffiec_tobit.reports.run_view import step_view
    from ffiec_tobit.reports.versions import print_verification

    with step_view("verify") as step:
        found = ft.verify(store, repair=repair, files=files or (), progress=step, **settings)
    if json:
        print_json({"ok": found.ok, **vars(found)})
    else:
        print_verification(found)
    if not found.ok:
        raise PartlyDone(
            DamageError.kind, f"The store has {count(len(found.damaged), 'damaged file')}."
        )
