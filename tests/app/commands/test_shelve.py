from odd_site import MONITOR, episodes_of


def test_shelve_lists_and_ends_shelves(own, command):
    key = list(episodes_of(own).by_id)[1]
    assert command("shelve", own, key, "--for", "8h", "--note", "probe away")[0] == 0
    assert command("shelve", own, "--monitor", MONITOR, "--until", "2d")[0] == 0
    assert all(words in command("shelve", own)[1] for words in (key, MONITOR, "probe away"))
    assert command("ack", own)[1].endswith("1 case waiting.\n")
    command("shelve", own, key, "--end")
    command("shelve", own, "--monitor", MONITOR, "--end")
    assert command("shelve", own)[1] == "Nothing is shelved.\n"
    for wrong in (
        [key],
        ["--for", "8h"],
        [key, "--until", "2020-01-01"],
        ["--monitor", "x", "--end"],
    ):
        assert command("shelve", own, *wrong)[0] == 2
