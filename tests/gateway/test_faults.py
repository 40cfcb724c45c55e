from benchmarks.faults import Trial


async def test_nothing_is_lost_brought_back_or_overstated_under_faults(tmp_path, either_database):
    """`python -m benchmarks.faults` is the long run, and the one that is timed."""
    trial = Trial(tmp_path, seed=1)
    await trial.run(faults=8 if either_database else 32)  # each death there costs a takeover
    assert trial.wrongs == []
    assert trial.done["request"] >= (1 if either_database else 3)
