"""The auditor's bundle: all that is needed to recompute a closed round with no server."""

from collections.abc import Iterable, Iterator

from app.errors import Conflict
from app.formats.score_tables import scores_csv
from app.formats.streamed_zip import zip_stream
from app.proof.signing import public_pem
from app.runtime import audit, storage_keys
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.scorecards.bundle_index import (
    INDEX,
    PUBLIC_KEY,
    SCORES,
    Bundle,
    BundledBuilding,
    BundledScenario,
    BundledSubmission,
    BundledVendor,
)
from app.services.results import evidence, summaries
from app.services.rounds import attestations, lookups
from app.services.rounds.entry_views import newest_scorecard


def download(ctx: Context, actor: Actor, round_id: str) -> Iterator[bytes]:
    keys: dict[str, str] = {}

    def packed(name: str, key: str) -> str:
        keys[name] = key
        return name

    with ctx.read() as db:
        round_ = lookups.not_void(lookups.round_of(db, round_id))
        if round_.status != "closed" or round_.data_digest is None:
            raise Conflict("Only a closed round has an auditor's bundle.")
        if round_.dataset.status == "deleted":
            raise Conflict("The round's readings were deleted with its dataset, so it cannot be recomputed.")
        members, latest, vendors = lookups.members(db, round_id), lookups.latest_by_vendor(db, round_id), []
        for entry in lookups.entries(db, round_id):
            submissions = {
                scenario: BundledSubmission(
                    entry=packed(f"submissions/{sent.id}", storage_keys.submission(round_id, sent.id)),
                    file_name=sent.file_name,
                    read_options=sent.read_options,
                    delivery=evidence.delivery(sent),
                    receipt=sent.receipt,
                )
                for scenario, sent in latest[entry.vendor_id].items()
                if entry.no_scorecard != "abandoned"
            }
            vendor = BundledVendor(
                id=entry.vendor_id,
                name=entry.vendor.name,
                override=entry.override,
                scorecard=None,
                submissions=submissions,
            )
            if card := newest_scorecard(db, entry):
                vendor.scorecard = packed(f"scorecards/{vendor.id}.json", f"{card.folder}/administrator.json")
                vendor.vendor_copy = packed(f"vendor-copies/{vendor.id}.json", f"{card.folder}/vendor.json")
            vendors.append(vendor)
        opening = attestations.committed_opening(db, round_)
        amendments = [attestations.amendment(ctx, db, round_, m) for m in members if m.excluded_at]
        participants = attestations.participants(ctx, db, round_)
    index = Bundle(
        format=2,
        round_id=round_id,
        rules=round_.terms,
        salt=round_.salt,
        data_digest=round_.data_digest,
        benchmark_versions=round_.versions,
        buildings=[
            BundledBuilding(
                name=m.building.name,
                alias=m.issued_as,
                metadata=m.building.attributes,
                scenarios=m.scenarios,
                screened_out=m.screened_out,
                excluded=m.excluded_at is not None,
            )
            for m in members
        ],
        scenarios={
            str(s): BundledScenario(
                package=packed(f"packages/{s.slug}.zip", storage_keys.package(round_, str(s))),
                hidden=[
                    packed(f"hidden/{s.slug}/{batch}.parquet", storage_keys.hidden(round_, str(s), batch))
                    for batch in lookups.batches(members)
                ],
            )
            for s in round_.rules.parsed
        },
        vendors=vendors,
        opening=opening,
        amendments=[*filter(None, amendments), *round_.abandonments],
        participants=participants,
    )
    audit.note(ctx, actor, Action.BUNDLE_DOWNLOADED, round_id)

    def entries() -> Iterator[tuple[str, Iterable[bytes]]]:
        yield INDEX, [index.model_dump_json(indent=1).encode()]
        yield PUBLIC_KEY, [public_pem(ctx.signing_key.public_key()).encode()]
        yield SCORES, scores_csv(summaries.score_rows(ctx, round_id))
        yield from ((name, ctx.storage.chunks(key)) for name, key in keys.items())

    return zip_stream(entries())
