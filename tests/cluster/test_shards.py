import pytest

from elms.fleet import check_fleet
from elms.playout.cluster.shards import dealt_to, shares_of
from elms.store.leases import SHARDS
from tests.support.site import a_device


def leases_of(*devices):
    return list(shares_of(devices, "home").leases.values())


def on(number, link, kind="led", **options):
    return a_device(number, kind, link=link, options=options)


@pytest.mark.parametrize("count", range(1, 9))
def test_every_shard_has_one_host_and_no_host_has_more_than_its_part(count):
    hosts = [f"host{number}" for number in range(count)]
    hands = [dealt_to(host, hosts) for host in hosts]
    assert sorted(shard for hand in hands for shard in hand) == list(SHARDS)
    assert max(map(len, hands)) < len(SHARDS) / count + 1


def test_most_shards_stay_where_they_are_when_a_host_joins():
    assert sum(len(dealt_to(it, "abc") & dealt_to(it, "abcd")) for it in "abc") >= 40


def test_links_spread_over_the_shards():
    fleet = [on(number, f"tcp://127.0.0.1:{number}") for number in range(1, 1000)]
    assert set(leases_of(*fleet)) == set(SHARDS)


@pytest.mark.parametrize(
    "other", ["socket://LOCALHOST:502", "rfc2217://localhost:502", "tcp://localhost"]
)
def test_one_link_is_one_shard_however_it_is_written(other):
    assert len(set(leases_of(on(1, "tcp://localhost:502?baud=9600"), on(2, other)))) == 1


def test_loudspeakers_stay_with_their_relays_in_any_order():
    fleet = [on(1, "tcp://127.0.0.1:1", "relay"), on(2, "tcp://127.0.0.1:2", "relay")]
    fleet += [on(3, "rtp://127.0.0.1:3", "speaker", amplifier="0201000001", zone="0201000002:2")]
    fleet += [on(4, "rtp://127.0.0.1:4", "speaker", amplifier="0201000002")]
    assert len({*leases_of(*fleet), *leases_of(*reversed(fleet))}) == 1


def test_what_ends_at_one_machine_is_pinned_and_takes_its_relay_along():
    fleet = [on(1, "serial:///dev/bus"), on(2, "dtu://A"), on(3, "serial:///dev/bus", host="B")]
    fleet += [on(4, "audio://card", "speaker", host="b", amplifier="0201000005")]
    fleet += [on(5, "tcp://127.0.0.1:5", "relay"), on(6, "tcp://127.0.0.1:6", host="c")]
    hosts = [name.removeprefix("playout@") for name in leases_of(*fleet)]
    assert (hosts, shares_of(fleet, "home").torn) == (["home", "home", "b", "b", "b", "c"], [])


def test_a_loudspeaker_and_a_relay_on_two_machines_are_named():
    speaker = on(1, "audio://card", "speaker", host="b", amplifier="0201000002")
    shares = shares_of([speaker, on(2, "serial:///dev/bus", "relay")], "a")
    assert shares.leases == {"0201000001": "playout@b", "0201000002": "playout@a"}
    assert shares.torn == ["0201000001", "0201000002"]


def test_each_host_has_its_own_ports_and_a_host_must_be_a_name(tmp_path):
    fleet = [
        on(number, "serial:///dev/bus", host=host) for number, host in enumerate(["a", "b", "A"])
    ]
    fleet.append(on(3, "tcp://127.0.0.1:1", host="a b"))
    faults = [fault[:2] for fault in check_fleet(fleet, {}, tmp_path, None)]
    assert faults == [("0201000002", "unit"), ("0201000003", "options")]
