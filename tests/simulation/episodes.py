"""A run is a row of episodes. Each starts in a world that is well, and most end with a quiet spell."""

import trio

from strictres._protocol.codes import AAAA, DNSKEY, DS, HTTPS, A
from strictres._protocol.names import parent

from . import mishaps, operators
from .clients import Question, habit
from .history import IN_FLIGHT, RECOVERY
from .judge import MOST_REPEATS
from .keys import DAY, HOUR
from .tree import CHANGING_LABELS, LONGEST_LAG, TXT, below

LABELS = ("www", "www", "www", "app", "app", "a.ent", "ent", "", "edge", "x.wild", "nope", "www.moved")
CLOCK_RECOVERY = 10
VPN_RECOVERY = 5 + IN_FLIGHT  # holds on a private zone do not double


def some_names(run, sites, count):
    return [below(run.rng.choice(LABELS), run.rng.choice(sites).origin) for _ in range(count)]


def questions_about(run, names):
    return [Question(name, run.rng.choice((A, A, AAAA, HTTPS)), run.rng.random() < 0.2) for name in names]


async def visit(run, names):
    """A burst, in which some clients overlap."""
    async with trio.open_nursery() as nursery:
        for name in names:
            nursery.start_soon(run.clients.ask_together, habit(run.rng, name))
            if pause := run.rng.choice((0, 0.02, 2)):
                await trio.sleep(pause)


async def keep_asking(run, question, pauses):
    for pause in pauses:
        await run.clients.ask(question)
        await trio.sleep(pause)


async def recover(run, names):
    """Repair everything. Clients go on asking, which must not put off the recovery."""
    mishaps.repair(run)
    for moment in sorted(run.rng.uniform(0, RECOVERY - IN_FLIGHT) for _ in range(2)):
        await trio.sleep_until(run.history.well_since + moment)
        await visit(run, [run.rng.choice(names)])
    await trio.sleep_until(run.history.well_since + RECOVERY)
    await run.quiet_spell(questions_about(run, names))


async def rough_patch(run):
    """Any mishaps and changes together, around one or two sites."""
    rng = run.rng
    sites = rng.sample(run.tree.sites, rng.randint(1, 2))
    names = some_names(run, sites, 3)
    await visit(run, names)
    for _ in range(rng.randint(1, 3)):
        site = rng.choice(sites)
        operators.change_records(run, site)
        rng.choice(mishaps.ALL)(run, rng.choice([site] * 3 + site.needs))
        await trio.sleep(rng.choice((1, 40, 400, 4000, 30000)))
        await visit(run, [*rng.sample(names, 2), run.new_name(site)])
    await recover(run, [*names, run.new_name(sites[0])])


async def ordinary_days(run):
    """Operators at work, and nothing broken."""
    rng, site = run.rng, run.rng.choice(run.tree.sites)
    names = some_names(run, [site, *site.children], 2)
    await visit(run, names)
    if rng.random() < 0.75:
        run.nursery.start_soon(operators.change_keys, run, rng.choice((site, site, site, *site.needs)))
    else:
        run.nursery.start_soon(operators.move_with_care, run, site)
    for _ in range(4):
        await trio.sleep(rng.choice((HOUR, 2 * HOUR, DAY / 2, DAY)) + rng.uniform(0, 200))
        operators.change_records(run, site)
        keys = [Question(site.origin, DNSKEY)] * (rng.random() < 0.2)
        await run.quiet_spell(questions_about(run, [rng.choice(names), run.new_name(site)]) + keys, compare=0)


async def replaced_and_then_down(run):
    """A name changes, clients learn of it by one type, and then only stale records are left for the others."""
    rng, site, label = run.rng, run.rng.choice(run.tree.sites), run.rng.choice(CHANGING_LABELS)
    name = below(label, site.origin)
    every_type = [Question(name, rdtype) for rdtype in (A, AAAA, HTTPS)]
    await run.clients.ask_together(every_type)
    operators.change_records(run, site, label)
    await trio.sleep(rng.choice((400, 4000)))
    await run.clients.ask(rng.choice(every_type)._replace(cd=rng.random() < 0.2))
    rng.choice((mishaps.outage, mishaps.link_drop))(run, site)
    await trio.sleep(rng.choice((1, 400, 4000, DAY - 300, DAY + 4000)))
    await run.clients.ask_together(every_type)
    await recover(run, [name])


async def long_outage(run):
    """Clients ask often enough for holds to grow, about a zone that fails or one that it needs."""
    rng, sites = run.rng, run.tree.sites
    site = rng.choice(sites + [site for site in sites if site.hosted_by] * 2)
    zone = rng.choice(site.needs + [site.hosted_by or site] * 4)
    names = [run.new_name(site), run.new_name(site)]
    rng.choice((mishaps.outage, mishaps.outage, mishaps.spoiled_signatures))(run, zone, zone.servers)
    await trio.sleep(rng.choice((0, HOUR, DAY, DAY)))
    for pause in (6, 11, 21, 41, 81, 161, rng.uniform(250, 400)):
        await run.clients.ask_together([*map(Question, names), Question(run.new_name(rng.choice(sites)))])
        await trio.sleep(pause)
    # One hold starts just before the repair. Others have ended, and meeting this one must not start them again.
    await run.clients.ask(Question(rng.choice((names[0], run.new_name(zone), run.new_name(zone)))))
    mishaps.repair(run)
    await trio.sleep(rng.uniform(100, 290))
    await run.clients.ask_together(map(Question, names))
    await trio.sleep_until(run.history.well_since + RECOVERY)
    await run.quiet_spell(list(map(Question, names)))


async def sudden_move(run):
    site = run.rng.choice(run.tree.sites)
    names = [*some_names(run, [site], 1), run.new_name(site)]
    await visit(run, names)
    mishaps.begin(run, site, "is about to move")
    operators.move_at_once(run, site)
    await visit(run, [run.new_name(site)])
    await recover(run, [*names, run.new_name(site)])


async def revocation(run):
    """Clients keep the domain and those below it warm, and it must die all the same."""
    site = run.rng.choice(run.tree.sites)
    family = [site, *site.children]
    await visit(run, [run.new_name(zone) for zone in family])
    operators.revoke_or_restore(run, site)
    for _ in range(3):
        await trio.sleep(min(site.ns_ttl, DAY) * 0.45)
        await visit(run, [run.new_name(family[-1])])
    await trio.sleep(2 * HOUR + RECOVERY)
    await run.quiet_spell(questions_about(run, [*some_names(run, family, 2), run.new_name(family[-1])]))
    if not site.delegated and run.rng.random() < 0.8:
        operators.revoke_or_restore(run, site)


async def revocation_above_a_long_lived_child(run):
    """The child's delegation has most of a day left when that of the revoked domain above it runs out."""
    sites = [site for site in run.tree.sites if site.delegated and not site.is_guest]
    if not (children := [child for site in sites for child in site.children if not child.is_guest]):
        return
    child = run.rng.choice(children)
    site = child.parent
    site.ns_ttl, child.ns_ttl = 600, DAY
    site.publish()
    await trio.sleep(DAY + LONGEST_LAG + RECOVERY)
    await run.clients.ask(Question(run.new_name(child)))
    operators.revoke_or_restore(run, site)
    await trio.sleep(site.ns_ttl + RECOVERY)
    await visit(run, [run.new_name(child)])
    if not site.delegated:
        operators.revoke_or_restore(run, site)


async def below_a_zone_that_refuses_ds(run):
    """The delegations outlast the proof that the zone above is unsigned."""
    if sites := [site for site in run.tree.sites if site.parent.refuses_ds]:
        site = run.rng.choice(sites)
        for _ in range(3):
            await run.quiet_spell([Question(run.new_name(site))], compare=0)
            await trio.sleep(HOUR + 100)


async def near_servers_are_bogus(run):
    """Two far servers of six are right, and that is enough."""
    if not (sites := [site for site in run.tree.sites if len(site.servers) == 6 and site.keys and not site.is_guest]):
        return
    site = run.rng.choice(sites)
    for number, server in enumerate(site.servers):
        server.round_trip = 0.01 if number < 4 else 0.08
    mishaps.spoiled_signatures(run, site, site.servers[:4])
    await visit(run, [run.new_name(site) for _ in range(2)])
    await trio.sleep(RECOVERY)
    await run.quiet_spell([Question(run.new_name(site)) for _ in range(4)], compare=0)
    mishaps.repair(run)


async def root_is_down(run):
    """The top-level delegation ends while the site's own is young."""
    tree = run.tree
    sites = [site for site in tree.sites if site.parent in tree.tlds and site.ns_ttl >= HOUR and not site.hosted_by]
    if not (sites := [site for site in sites if site.delegated and not site.parent.is_guest]):
        return
    site = run.rng.choice(sites)
    await trio.sleep(DAY + RECOVERY)
    await run.clients.ask(Question(below("nope", site.parent.origin)))
    await trio.sleep(min(site.parent.ns_ttl, DAY) - 100)
    before = await run.clients.ask(Question(run.new_name(site)))
    mishaps.outage(run, tree.root)
    await trio.sleep(200)
    after = await run.clients.ask(Question(run.new_name(site)))
    if before.is_answer and not after.is_answer and not run.history.is_excused(site.needs):
        run.fail("needs-the-root", after.question.name, after)
    await recover(run, [after.question.name])


async def clock_is_corrected(run):
    question = Question(run.new_name(run.rng.choice(run.tree.sites)))
    mishaps.wrong_clock(run, None)
    await keep_asking(run, question, (6, 11, 21, 41, 81, 1)[: run.rng.randint(2, 6)])
    mishaps.repair(run)
    await trio.sleep(CLOCK_RECOVERY)
    await run.quiet_spell([question])


async def forged_priming(run):
    """Clients keep asking while the false root lasts, so it has every chance to renew itself."""
    await trio.sleep(DAY)
    mishaps.forgery(run, run.tree.root, "false_priming")
    await visit(run, some_names(run, run.tree.sites, 1))
    mishaps.repair(run)
    term = max(run.history.misled_until[run.tree.root] - trio.current_time(), RECOVERY)
    for pause in (term * 0.46, term * 0.46, term * 0.46, RECOVERY):
        await run.clients.ask(Question(run.new_name(run.tree.root)))
        await trio.sleep(pause)
    await run.quiet_spell([Question(run.new_name(zone)) for zone in (run.tree.root, run.rng.choice(run.tree.sites))])


async def parent_hides_the_anchor(run):
    if site := run.tree.anchored:
        mishaps.hidden_zone(run)
        await trio.sleep(run.rng.choice((1, min(site.ns_ttl, DAY) + 1)))
        names = [below("edge", site.origin), *some_names(run, [site], 2)]
        await visit(run, names)
        await recover(run, names)


async def forged_for_cd(run):
    site = run.rng.choice(run.tree.sites)
    await run.clients.ask(Question(run.new_name(site)))
    mishaps.forgery(run, site, "false_address")
    await run.clients.ask(question := Question(run.new_name(site), cd=True))
    mishaps.repair(run)
    await trio.sleep(RECOVERY + IN_FLIGHT)
    await run.quiet_spell([question, question._replace(cd=False)], compare=0)


async def impatient_client(run):
    """One question again and again, as its answer is about to expire or while its zone fails."""
    site = run.rng.choice(run.tree.sites)
    question = Question(below("edge", site.origin), cd=run.rng.random() < 0.5)
    if fails := run.rng.random() < 0.3:
        mishaps.outage(run, site, what="refuse")
    response = await run.clients.ask(question._replace(cd=run.rng.random() < 0.25))
    await trio.sleep(0.92 * min((ttl for _, ttl in response.links), default=0))
    await keep_asking(run, question, [0.1] * (MOST_REPEATS + 10))
    if fails:
        mishaps.repair(run)


async def vpn_comes_and_goes(run):
    """The public tree, which denies the private zone, must work without it, and must not stand in for it."""
    rng, private = run.rng, run.tree.private
    names, known = some_names(run, [private], 2), Question(below(rng.choice(("edge", "")), private.origin))
    for _ in range(2):
        await visit(run, names)
        await run.clients.ask(known)
        operators.change_records(run, private, rng.choice(CHANGING_LABELS))
        mishaps.outage(run, private)
        await trio.sleep(rng.choice((1, 400, 4000)))
        neighbours = [Question(below(label, parent(private.origin))) for label in ("coro", "corq", "")]
        await run.quiet_spell(neighbours, compare=0)
        await run.clients.ask(Question(private.origin, DS, dnssec_ok=True))
        await keep_asking(run, Question(new := run.new_name(private)), (6, 11, 21, 41)[: rng.randint(1, 4)])
        await visit(run, names)
        if not (response := await run.clients.ask(known)).is_answer:
            run.fail("no-stale-answer", known.name, response)
        mishaps.repair(run)
        await trio.sleep(VPN_RECOVERY)
        await run.quiet_spell([Question(new), *questions_about(run, names)])


async def only_the_vpn_is_up(run):
    mishaps.outage(run, run.tree.root)
    await trio.sleep(run.rng.choice((1, DAY)))
    await visit(run, [public := run.new_name(run.tree.root)])
    await run.quiet_spell([Question(run.new_name(run.tree.private))], compare=0)
    await recover(run, [public])


async def link_comes_and_goes(run):
    """Names that failed meanwhile resolve as soon as it is back, since nothing was cached against them."""
    names = [run.new_name(run.rng.choice(run.tree.sites)) for _ in range(3)]
    await visit(run, names[:1])
    mishaps.link_drop(run, None)
    await trio.sleep(run.rng.choice((1, 40, 4000)))
    await visit(run, names)
    await trio.sleep(IN_FLIGHT)
    await run.clients.ask_together(map(Question, names))
    mishaps.repair(run)
    await run.quiet_spell(list(map(Question, names)), compare=0)


async def flood(run):
    """Three times what the cache holds."""
    site = run.rng.choice(run.tree.sites)
    for batch in range(10):
        await run.clients.ask_together(Question(below(f"n{batch}{n}.bulk", site.origin), TXT) for n in range(10))
    await run.check_memory()


# How often each comes up.
WEIGHTS = {
    rough_patch: 24,
    ordinary_days: 12,
    replaced_and_then_down: 10,
    long_outage: 5,
    sudden_move: 5,
    revocation: 4,
    revocation_above_a_long_lived_child: 3,
    below_a_zone_that_refuses_ds: 4,
    near_servers_are_bogus: 5,
    root_is_down: 3,
    clock_is_corrected: 3,
    forged_priming: 2,
    parent_hides_the_anchor: 6,
    forged_for_cd: 3,
    impatient_client: 3,
    vpn_comes_and_goes: 6,
    only_the_vpn_is_up: 2,
    link_comes_and_goes: 5,
    flood: 0.7,
}
