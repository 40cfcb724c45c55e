import time

from elms.model.device import Switch
from elms.store import devices, latches
from tests.support.site import a_device

LIFT = a_device(9, "relay", address="县医院电梯")


def latch(stage, cause):
    stage.write(latches.close, [Switch(LIFT.id, 1)], cause, time.time(), "test")


def test_an_operator_resets_a_lift_after_confirming(stage):
    stage.write(devices.save, [LIFT])
    latch(stage, "eew-1")
    stage.office.lookout.look_again()
    client = stage.client("li")
    for path in "/", f"/device?id={LIFT.id}":
        assert f"县医院电梯 {LIFT.id}:1" in client.get(path).text
        assert "Reset" not in stage.client("wang").get(path).text
    asked = client.post("/reset", {"id": LIFT.id})
    assert "must first have inspected it" in client.get(asked.location).text
    assert stage.read(latches.closed)
    client.confirm(asked)
    assert stage.read(latches.closed) == []
    assert ("console:li", "reset relay") in stage.trail()
    assert client.post("/reset", {"id": LIFT.id}).status == 409


def test_a_confirmation_does_not_release_a_later_latch(stage):
    latch(stage, "eew-1")
    client = stage.client("li")
    asked = client.post("/reset", {"id": LIFT.id})
    stage.write(latches.reset, stage.read(latches.closed), time.time(), "test")
    latch(stage, "eew-2")
    assert client.confirm(asked).status == 409
    assert stage.read(latches.closed)
