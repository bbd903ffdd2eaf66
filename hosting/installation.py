"""A store and its Temporal, as the command line, the console and a drill's driver use them."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import TypeVar

import structlog
from temporalio.client import Client, WorkflowUpdateRPCTimeoutOrCancelledError
from temporalio.service import RPCError, RPCStatusCode

from activities.mechanisms import gates
from activities.mechanisms.actions import Action, Done
from activities.mechanisms.steps import Acknowledgement, Ballot
from activities.runtime import entries
from activities.runtime.consequences import transaction
from activities.runtime.relay import Relay
from hosting.home import home_of
from hosting.settings import Settings
from hosting.temporal import connect
from playbook.decisions import Decision, SignedDecision, Verdict, Via, signed
from playbook.edition import Office
from playbook.gates import Gate
from playbook.model import Refusal
from playbook.roster import Person
from playbook.signatures import PrivateKey
from store.database import Store
from store.transaction import Transaction

T = TypeVar("T")
log = structlog.get_logger()


@dataclass(frozen=True)
class Installation:
    store: Store
    client: Client
    task_queue: str
    now: Callable[[], datetime] = field(default=lambda: datetime.now(UTC))

    @cached_property
    def relay(self) -> Relay:
        return Relay(self.store, self.client, self.task_queue)

    async def read(self, view: Callable[[Transaction], T]) -> T:
        def run() -> T:
            with self.store.read(self.now()) as tx:
                return view(tx)

        return await asyncio.to_thread(run)

    async def write(self, actor: str, change: Callable[[Transaction], T]) -> T:
        """Make a change and tell the workflows. If Temporal is away, a worker tells them when it is back."""

        def run() -> T:
            with transaction(self.store, actor, self.now()) as tx:
                return change(tx)

        result = await asyncio.to_thread(run)
        try:
            await self.relay.send()
        except RPCError as error:
            log.warning("recorded, and Temporal will be told when it answers again", cause=str(error))
        return result

    async def do(self, actor: str, action: Action) -> Done:
        return await self.write(actor, lambda tx: entries.enter(tx, action))

    async def decide(self, decision: SignedDecision) -> Acknowledgement:
        """Send a decision to its workflow as an Update, and give the answer."""
        case = decision.decision.workflow
        try:
            answer: Acknowledgement = await self.client.get_workflow_handle(case).execute_update(
                "decide", decision, result_type=Acknowledgement, rpc_timeout=timedelta(seconds=30)
            )
        except WorkflowUpdateRPCTimeoutOrCancelledError:
            raise TimeoutError("No worker answered. See with `dmp gate show` whether the vote is in.") from None
        except RPCError as error:
            if error.status != RPCStatusCode.NOT_FOUND:
                raise
            # The workflow is gone, so the same check is made here, and its reason journalled.
            ballot = Ballot(case=case, text=decision.model_dump_json())
            return await self.write("system", lambda tx: gates.record_decision(tx, ballot))
        return answer


def decision_on(
    tx: Transaction,
    gate: Gate,
    person: Person,
    key: PrivateKey,
    verdict: Verdict,
    reason: str = "",
    office: Office | None = None,
    digest: str | None = None,
    console: bool = False,
) -> SignedDecision:
    """Sign a decision over the proposal that was read."""
    via: Via = "console" if console else "personal-key"
    return signed(unsigned_decision(tx, gate, person, via, verdict, reason, office, digest), key)


def unsigned_decision(
    tx: Transaction,
    gate: Gate,
    person: Person,
    via: Via,
    verdict: Verdict,
    reason: str = "",
    office: Office | None = None,
    digest: str | None = None,
) -> Decision:
    """Without `office`, the first in which the person can vote."""
    quorum = gate.quorum
    deciding = (*quorum.officers, *quorum.committees)
    preferred = (*quorum.input, *deciding) if verdict == "input" else (*deciding, *quorum.input)
    free = tx.electorate.offices_open_to(gate, person)
    held = [each for each in preferred if each in free] + [each for each in preferred if each in person.roles]
    if len(reason) > 2000:
        raise Refusal("The reason is longer than 2,000 characters.")
    return Decision(
        realm=tx.realm.id,
        workflow=gate.case,
        gate=gate.id,
        proposal=gate.digest if digest is None else digest,
        person=person.id,
        office=office or (held or preferred)[0],
        verdict=verdict,
        reason=reason,
        via=via,
        seen=tx.head,
    )


async def join(settings: Settings, store: Store) -> Installation:
    """Connect to the Temporal that goes with these settings: the home's embedded one, or else the environment's."""
    home = home_of(settings)
    if not home.is_embedded:
        return Installation(store, await connect(settings), settings.task_queue)
    if not (server := home.server()):
        raise ConnectionError(f"Temporal is not running for {home.folder}. Start it with `dmp up`.")
    return Installation(store, await connect(settings, server[0]), server[1])
